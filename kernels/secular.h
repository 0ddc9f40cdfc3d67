// The secular function of a stack of flat, homogeneous layers, and the number of its modes that
// are slower than the trial speed c (Wittrick & Williams 1971), in one upward sweep.
//
// With k = ω/c, r² = 1 − c²/Vp² and s² = 1 − c²/Vs², the sweep carries the stiffness Z of all that
// lies below, as a ratio of minors so that it has no poles (the delta matrix of Buchen & Ben-Hador
// 1996). A mode is a zero of det Z at the surface. Each layer is cut into parts too thin to
// resonate alone, k·h·|s| < π, and each part adds to the count the negative eigenvalues of the
// stiffness at its base. The count presumes a positive group velocity.

struct Medium {
  int count;
  bool water, attenuated;
  Real thickness[LAYER_CAPACITY], p_squared[LAYER_CAPACITY], s_squared[LAYER_CAPACITY];  // 1/V²
  Real rigidity[LAYER_CAPACITY], density[LAYER_CAPACITY], lightness[LAYER_CAPACITY];  // μ, ρ, 1/ρ
  const float* loss;  // 1/(πQp) and 1/(πQs) of each layer
};

template <class Number>
struct Trial {
  Number speed_squared, wavenumber, log_frequency;
};

template <class Number>
struct Secular {
  Number value;
  Real exponent;  // the function is value·2^exponent
  Real count;
};

// A layer's c²/Vp², c²/Vs² and μ. Attenuation makes V = V(1 Hz)·(1 + ln f/(πQ)).
template <class Number>
struct Material {
  Number p_ratio, s_ratio, rigidity_over_speed;

  INLINE Material(const Medium& medium, int i, const Trial<Number>& trial, Number inverse_square)
      : p_ratio(trial.speed_squared * medium.p_squared[i]),
        s_ratio(trial.speed_squared * medium.s_squared[i]),
        rigidity_over_speed(inverse_square * medium.rigidity[i]) {
    if (!medium.attenuated) return;
    Number p = trial.log_frequency * splat(medium.loss[2 * i]) + splat(1.f);
    Number s = trial.log_frequency * splat(medium.loss[2 * i + 1]) + splat(1.f);
    p_ratio = p_ratio * reciprocal(p * p);
    s_ratio = s_ratio * reciprocal(s * s);
    rigidity_over_speed = rigidity_over_speed * (s * s);
  }
};

// cosh(x·r) and sinh(x·r)/r across a layer of x = k·h, both times `scale`, which takes out the
// growing exponential. They are entire functions of q = x²·r², so one polynomial covers both the
// oscillating and the gently decaying wave. `excess` is cosh − 1, kept apart for thin layers.
template <class Number>
struct Crossing {
  Number cosh, excess, sinh, scale;

  INLINE Crossing(Number r_squared, Number x) {
    Number argument = r_squared * (x * x);
    Real q = value_of(argument);
    Real q2 = q * q, q4 = q2 * q2;
    Real even = (0.5f + q * 4.16666719e-2f) + q2 * (1.388888928e-3f + q * 2.480116848e-5f) +
                q4 * (2.755712378e-7f + q * 2.096049036e-9f + q2 * 1.150200904e-11f);
    Real odd = (1.666666906e-1f + q * 8.333333641e-3f) +
               q2 * (1.984083897e-4f + q * 2.755707293e-6f) +
               q4 * (2.516695978e-8f + q * 1.610828839e-10f);
    Real less_one = q * even, cardinal = 1.f + q * odd, cardinal_slope = 0.5f * (even - odd);
    Real factor = splat(1.f), fading = splat(0.f);  // the scale, and −∂ ln(scale)/∂q
    Mask steep = q > 9.8696044f;
    if (any(steep)) {
      Real inverse = inverse_root(q), decay = exponential(PI - q * inverse);
      Real falling = decay * decay * 0.02160696f, rising = splat(11.5703463f);  // e^∓π / 2
      Real far = (rising - falling) * inverse;
      factor = select(steep, decay, 1.f), fading = select(steep, 0.5f * inverse, 0.f);
      less_one = select(steep, rising + falling - decay, less_one);
      cardinal = select(steep, far, cardinal);
      cardinal_slope =
          select(steep, 0.5f * (rising + falling - far) * inverse * inverse, cardinal_slope);
    }
    scale = chain(argument, factor, -fading * factor);
    excess = chain(argument, less_one, 0.5f * cardinal - fading * less_one);
    cosh = excess + scale;
    sinh = x * chain(argument, cardinal, cardinal_slope - fading * cardinal);
  }
};

// Cuts a layer of x = k·h into parts that cannot resonate, and says whether any was cut. A layer
// that needs more than `most` holds that many modes by itself, which is all that the caller needs
// to know.
template <class Number>
INLINE bool cut_layer(Number& x, Number s_squared, float most, Real& parts, Real& count) {
  Real turns_squared = -value_of(s_squared) * value_of(x) * value_of(x) * (1.f / 9.6f);
  parts = splat(1.f);
  if (!any(turns_squared >= 1.f)) return false;
  parts = to_real(truncate(square_root(clamp(turns_squared, 0.f, 1e12f)))) + 1.f;
  x = x * (1.f / parts);
  count += select(parts > most, most, 0.f);
  parts = select(parts > most, 1.f, parts);
  return true;
}

INLINE float most_parts(int mode) { return 1.02f * float(mode) + 4.f; }

INLINE Real negative_eigenvalues(Mask negative_determinant, Mask negative_corner) {
  return select(negative_determinant, 1.f, select(negative_corner, 2.f, 0.f));
}

// Z = [[horizontal, −coupling], [−coupling, vertical]] / base and det Z = −secular/base, over k·c².
template <class Number>
struct Minors {
  Number base, coupling, secular, horizontal, vertical;

  INLINE void update(Mask mask, const Minors& next) {
    *this = {select(mask, next.base, base), select(mask, next.coupling, coupling),
             select(mask, next.secular, secular), select(mask, next.horizontal, horizontal),
             select(mask, next.vertical, vertical)};
  }

  INLINE void rescale(Real& exponent) {
    Real size =
        magnitude(value_of(base)) + magnitude(value_of(secular)) + magnitude(value_of(coupling));
    Real power = binary_exponent(size), factor = power_of_two(-power);
    *this = {base * factor, coupling * factor, secular * factor, horizontal * factor,
             vertical * factor};
    exponent += power;
  }
};

// Water loads the sea floor with a vertical stiffness −ρ·tanh(k·h·r)/r, and has modes of its own
// over a rigid floor, one for each zero of cosh(k·h·r).
template <class Number>
INLINE void add_water(const Medium& medium, const Trial<Number>& trial, int mode, Minors<Number>& z,
                      Real& count) {
  Number r_squared = splat(1.f) - trial.speed_squared * medium.p_squared[0];
  Number x = trial.wavenumber * medium.thickness[0];
  Real parts;
  cut_layer(x, r_squared, most_parts(mode), parts, count);
  Crossing<Number> part(r_squared, x);
  Number cosh = part.cosh, sinh = part.sinh;
  count += select(value_of(cosh) < 0.f, 1.f, 0.f);
  for (float done = 1.f; any(parts > done); done++) {
    Number next = cosh * part.cosh + r_squared * sinh * part.sinh;
    Mask more = parts > done;
    count += select(more & opposite_signs(value_of(next), value_of(cosh)), 1.f, 0.f);
    sinh = select(more, sinh * part.cosh + cosh * part.sinh, sinh);
    cosh = select(more, next, cosh);
  }
  z.secular = z.secular * cosh + sinh * z.horizontal * medium.density[0];
  z.base = z.base * cosh;
  z.horizontal = z.horizontal * cosh;
}

// What a Rayleigh wave needs of one layer, or of each of its equal parts.
template <class Number>
struct Slab {
  Number r2, s2, g, scale, excess, sinh_sinh, cosh_sinh, sinh_cosh;
  Real parts;

  INLINE Slab(const Medium& medium, int i, const Trial<Number>& trial, Number inverse_square,
              int mode, Real& count, Real& exponent) {
    Material<Number> m(medium, i, trial, inverse_square);
    Number x = trial.wavenumber * medium.thickness[i];
    r2 = splat(1.f) - m.p_ratio, s2 = splat(1.f) - m.s_ratio;
    g = (m.rigidity_over_speed + m.rigidity_over_speed) * medium.lightness[i];
    if (cut_layer(x, s2, most_parts(mode), parts, count)) {
      // Scaled as if the layer were whole: the function must not jump where a cut is added.
      Real growth = square_root(larger(value_of(r2), 0.f)) * value_of(x);
      Real surplus = parts * larger(growth - PI, 0.f) - larger(parts * growth - PI, 0.f);
      exponent += select(parts > 1.f, 1.44269504f * surplus, 0.f);
    }
    Crossing<Number> p(r2, x), s(s2, x);
    scale = p.scale * s.scale, excess = p.excess * s.cosh + s.excess * p.scale;
    sinh_sinh = p.sinh * s.sinh, cosh_sinh = p.cosh * s.sinh, sinh_cosh = p.sinh * s.cosh;
  }

  // To minors of the P and S potentials, across one part, and back as an increment.
  INLINE Minors<Number> climb(const Minors<Number>& z, Real density, Real lightness,
                              Real& modes) const {
    Number t = g - splat(1.f), both = r2 * s2 * sinh_sinh, cosh_cosh = excess + scale;
    Number r_sinh_cosh = r2 * sinh_cosh, s_cosh_sinh = s2 * cosh_sinh;
    Number twice = z.coupling * (lightness + lightness),
           secular = z.secular * (lightness * lightness);
    Number h = z.horizontal * lightness, v = z.vertical * lightness;
    Number plain = g * (twice - g * z.base) - secular, sloped = t * (twice - t * z.base) - secular;
    Number d_plain = excess * plain - cosh_sinh * v - sinh_cosh * h - sinh_sinh * sloped;
    Number d_sloped = excess * sloped + r_sinh_cosh * v + s_cosh_sinh * h - both * plain;
    Number t_plain = t * d_plain, g_sloped = g * d_sloped;
    Minors<Number> next = {
        z.base * scale - d_plain - d_sloped, z.coupling * scale - (t_plain + g_sloped) * density,
        z.secular * scale - (t * t_plain + g * g_sloped) * (density * density),
        (cosh_cosh * h - r_sinh_cosh * plain + r2 * sinh_sinh * v + cosh_sinh * sloped) * density,
        (cosh_cosh * v - s_cosh_sinh * plain + s2 * sinh_sinh * h + sinh_cosh * sloped) * density};
    // The stiffness of the part, clamped at its top, has corner/clamped in its first corner.
    Real base = value_of(z.base), corner = value_of(cosh_sinh - r_sinh_cosh);
    Real clamped = larger(value_of(sinh_sinh + both - excess - excess), 0.f);
    modes = negative_eigenvalues(opposite_signs(base, value_of(next.base)),
                                 opposite_signs(corner * base + clamped * value_of(h), base));
    return next;
  }
};

struct Rayleigh {
  template <class Number>
  static INLINE Minors<Number> half_space(const Material<Number>& m, Real density) {
    const Real one = splat(1.f);
    Number r = root_of(one - m.p_ratio), s = root_of(one - m.s_ratio);
    Number g = m.rigidity_over_speed + m.rigidity_over_speed;
    // 1 − r·s, written so that it survives c ≪ Vs.
    Number base = (m.p_ratio + m.s_ratio - m.p_ratio * m.s_ratio) * reciprocal(r * s + one);
    Number coupling = g * base - density;
    return {base, coupling, g * (coupling - density) + density * density, r * density, s * density};
  }

  template <class Number>
  static INLINE Secular<Number> evaluate(const Medium& medium, const Trial<Number>& trial,
                                         int mode) {
    int bottom = layer_count(medium.count) - 1, top = medium.water;
    Number inverse_square = reciprocal(trial.speed_squared);
    Real count = splat(0.f), exponent = splat(0.f), modes;
    Minors<Number> z =
        half_space(Material<Number>(medium, bottom, trial, inverse_square), medium.density[bottom]);
    for (int i = bottom - 1; i >= top; i--) {
      Slab<Number> slab(medium, i, trial, inverse_square, mode, count, exponent);
      z = slab.climb(z, medium.density[i], medium.lightness[i], modes);
      count += select(medium.thickness[i] > 0.f, modes, 0.f);
      for (float done = 1.f; any(slab.parts > done); done++) {
        z.update(slab.parts > done, slab.climb(z, medium.density[i], medium.lightness[i], modes));
        count += select(slab.parts > done, modes, 0.f);
      }
      if (i > 1 && (bottom - i) % 2 == 0) z.rescale(exponent);
    }
    if (medium.water) add_water(medium, trial, mode, z, count);
    Real base = value_of(z.base);
    count += negative_eigenvalues(!opposite_signs(value_of(z.secular), base),
                                  opposite_signs(value_of(z.horizontal), base));
    return {z.secular, exponent, count};
  }
};

// The scalar analogue: Z = traction/displacement. Love waves do not enter the water.
struct Love {
  template <class Number>
  static INLINE Secular<Number> evaluate(const Medium& medium, const Trial<Number>& trial,
                                         int mode) {
    const Real one = splat(1.f);
    int bottom = layer_count(medium.count) - 1;
    Number inverse_square = reciprocal(trial.speed_squared);
    Material<Number> half_space(medium, bottom, trial, inverse_square);
    Number traction = half_space.rigidity_over_speed * root_of(one - half_space.s_ratio);
    Number displacement = Number{} + one;
    Real count = splat(0.f), exponent = splat(0.f);
    for (int i = bottom - 1; i >= 0; i--) {
      if (i == 0 && medium.water) break;
      Material<Number> m(medium, i, trial, inverse_square);
      Number s2 = one - m.s_ratio, x = trial.wavenumber * medium.thickness[i];
      Real parts;
      cut_layer(x, s2, most_parts(mode), parts, count);
      Crossing<Number> s(s2, x);
      Number yielding = s.sinh * m.s_ratio * medium.lightness[i];
      Number resisting = s.sinh * s2 * m.rigidity_over_speed;
      for (float done = 0.f; any(parts > done); done++) {
        Mask more = parts > done;
        Number next = s.cosh * displacement + yielding * traction;
        count += select(more & opposite_signs(value_of(next), value_of(displacement)), 1.f, 0.f);
        traction = select(more, s.cosh * traction + resisting * displacement, traction);
        displacement = select(more, next, displacement);
      }
      if (i > 1 && (bottom - i) % 4 == 0) {
        Real power =
            binary_exponent(magnitude(value_of(displacement)) + magnitude(value_of(traction)));
        displacement = displacement * power_of_two(-power),
        traction = traction * power_of_two(-power);
        exponent += power;
      }
    }
    count += select(opposite_signs(value_of(traction), value_of(displacement)), 1.f, 0.f);
    return {traction, exponent, count};
  }
};
