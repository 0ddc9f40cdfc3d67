// Forward-mode derivatives in two variables, for group velocity: a finite difference of float32
// roots would be noise.

struct Dual {
  Real value, by_speed, by_wavenumber;
};

INLINE Real value_of(Real x) { return x; }
INLINE Real value_of(Dual x) { return x.value; }

// f(x), given f and f′ at its value.
INLINE Real chain(Real, Real value, Real) { return value; }
INLINE Dual chain(Dual x, Real value, Real slope) {
  return {value, slope * x.by_speed, slope * x.by_wavenumber};
}

INLINE Dual operator+(Dual a, Dual b) {
  return {a.value + b.value, a.by_speed + b.by_speed, a.by_wavenumber + b.by_wavenumber};
}
INLINE Dual operator-(Dual a, Dual b) {
  return {a.value - b.value, a.by_speed - b.by_speed, a.by_wavenumber - b.by_wavenumber};
}
INLINE Dual operator*(Dual a, Dual b) {
  return {a.value * b.value, a.by_speed * b.value + a.value * b.by_speed,
          a.by_wavenumber * b.value + a.value * b.by_wavenumber};
}
INLINE Dual operator*(Dual a, Real b) { return {a.value * b, a.by_speed * b, a.by_wavenumber * b}; }
INLINE Dual operator+(Dual a, Real b) { return {a.value + b, a.by_speed, a.by_wavenumber}; }
INLINE Dual operator-(Dual a, Real b) { return {a.value - b, a.by_speed, a.by_wavenumber}; }
INLINE Dual operator-(Real a, Dual b) { return {a - b.value, -b.by_speed, -b.by_wavenumber}; }

INLINE Dual select(Mask mask, Dual yes, Dual no) {
  return {select(mask, yes.value, no.value), select(mask, yes.by_speed, no.by_speed),
          select(mask, yes.by_wavenumber, no.by_wavenumber)};
}

template <class Number>
INLINE Number reciprocal(Number x) {
  Real inverse = 1.f / value_of(x);
  return chain(x, inverse, -inverse * inverse);
}

template <class Number>
INLINE Number root_of(Number x) {
  Real square = larger(value_of(x), 1e-12f), inverse = inverse_root(square);
  return chain(x, square * inverse, 0.5f * inverse);
}
