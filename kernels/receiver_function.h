// The radial receiver function of flat, homogeneous layers under a plane P wave (Haskell 1962):
//
//   r(t) = 1/2π ∫ (R/Z)(ω)·exp(−ω²/4a²)·exp(iωt) dω.
//
// No S wave comes up from the half-space. That condition is a row vector, carried up to the free
// surface, where it gives R/Z with all conversions and multiples. Frequencies are complex,
// ω = n·Δω − iσ, which damps what would wrap round the transform; the inverse transform, a table
// made on the host, undoes the damping and applies the Gaussian. P must travel in every layer.

constexpr int FREQUENCIES_PER_PART = LANES == 1 ? 2 : 32;
constexpr int TIMES_PER_PART = 8;

struct Complex {
  Real re, im;
};
INLINE Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
INLINE Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
INLINE Complex operator*(Complex a, Real b) { return {a.re * b, a.im * b}; }
INLINE Complex operator*(Complex a, Complex b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

// With "even" the sum and "odd" the difference of the down- and upgoing amplitudes, a layer has
//   u = p·P_even + ηs·S_odd,   σ = n·P_even − g·ηs·S_odd,
//   w = ηp·P_odd − p·S_even,   τ = g·ηp·P_odd + n·S_even,    g = 2μp,  n = ρ − g·p.
struct Elastic {
  Real thickness, p_vertical, s_vertical, g, n, density;
  INLINE Elastic(Input model, int i, float p) : thickness(model[4 * i]), density(model[4 * i + 3]) {
    Real vp = model[4 * i + 1], vs = model[4 * i + 2];
    p_vertical = square_root(1.f / (vp * vp) - p * p);
    s_vertical = square_root(1.f / (vs * vs) - p * p);
    g = 2.f * p * density * vs * vs;
    n = density - g * p;
  }
};

// One wave type crossing a layer in time τ, at successive frequencies.
struct Passage {
  Complex phasor, turn;
  Real cosh, sinh;
  INLINE Passage(Real time, Real longest, float first_hz, float step_hz, float damping) {
    sine_cosine(time * first_hz, phasor.im, phasor.re);
    sine_cosine(time * step_hz, turn.im, turn.re);
    Real growing = 0.5f * exponential(damping * (time - longest));
    Real fading = 0.5f * exponential(-damping * (time + longest));
    cosh = growing + fading, sinh = growing - fading;
  }
  INLINE void cross(Complex& even, Complex& odd) {
    Complex cosine = {phasor.re * cosh, phasor.im * sinh};
    Complex sine = {phasor.re * sinh, phasor.im * cosh};  // i·sin ωτ
    Complex before = even;
    even = cosine * even - sine * odd;
    odd = cosine * odd - sine * before;
    phasor = phasor * turn;
  }
};

// Part: a run of frequencies. Writes the real and imaginary parts of R/Z at each.
KERNEL(receiver_spectrum, const float* models, int layers, float slowness, float step_hz,
       float damping, int frequencies, float* spectra) {
  for (Work work(LAUNCH); work.next();) {
    Input model(models, 4 * layers, work.model);
    int first_frequency = work.part * FREQUENCIES_PER_PART;
    int count = frequencies - first_frequency;
    if (LANES == 1 || count > FREQUENCIES_PER_PART) count = FREQUENCIES_PER_PART;
    Complex p_even[FREQUENCIES_PER_PART], p_odd[FREQUENCIES_PER_PART];
    Complex s_even[FREQUENCIES_PER_PART], s_odd[FREQUENCIES_PER_PART];
    for (int f = 0; f < count; f++) {
      p_even[f] = p_odd[f] = Complex{};
      s_even[f] = {splat(1.f), splat(0.f)}, s_odd[f] = {splat(-1.f), splat(0.f)};
    }
    Elastic below(model, layers - 1, slowness);
    for (int i = layers - 2; i >= 0; i--) {
      Elastic layer(model, i, slowness);
      Real lightness = 1.f / below.density;
      Real over_p = lightness / below.p_vertical, over_s = lightness / below.s_vertical;
      Real upper = below.g * slowness + layer.n, lower = below.n + slowness * layer.g;
      Real shear = below.g - layer.g, normal = slowness * (below.n - layer.n);
      Real pe_pe = upper * lightness, pe_so = normal * over_s;
      Real so_pe = layer.s_vertical * shear * lightness, so_so = layer.s_vertical * lower * over_s;
      Real po_po = layer.p_vertical * lower * over_p, po_se = -layer.p_vertical * shear * lightness;
      Real se_po = -normal * over_p;
      Real s_time = layer.thickness * layer.s_vertical;
      Passage p(layer.thickness * layer.p_vertical, s_time, first_frequency * step_hz, step_hz,
                damping);
      Passage s(s_time, s_time, first_frequency * step_hz, step_hz, damping);
      for (int f = 0; f < count; f++) {
        Complex pe = p_even[f] * pe_pe + s_odd[f] * pe_so,
                so = p_even[f] * so_pe + s_odd[f] * so_so;
        Complex po = p_odd[f] * po_po + s_even[f] * po_se,
                se = p_odd[f] * se_po + s_even[f] * pe_pe;
        p.cross(pe, po), s.cross(se, so);
        p_even[f] = pe, p_odd[f] = po, s_even[f] = se, s_odd[f] = so;
      }
      below = layer;
    }
    Output out(spectra, 2 * frequencies, work.model);
    Real p_share = below.n / below.p_vertical, s_share = below.n / below.s_vertical;
    for (int f = 0; f < count; f++) {
      if (first_frequency + f >= frequencies) break;
      Complex radial = p_odd[f] * p_share - s_even[f] * below.g;
      Complex vertical = p_even[f] * below.g + s_odd[f] * s_share;
      Real inverse = 1.f / (vertical.re * vertical.re + vertical.im * vertical.im);
      Complex ratio = radial * Complex{vertical.re, -vertical.im} * inverse;
      out.set(2 * (first_frequency + f), ratio.re),
          out.set(2 * (first_frequency + f) + 1, ratio.im);
    }
  }
}

// `transform` is [part][row of the spectrum][time within the part].
INLINE void inverse_transform(Input spectrum, int rows, const float* transform, int part,
                              Real* amplitudes) {
  const float* table = transform + (long long)part * rows * TIMES_PER_PART;
  for (int t = 0; t < TIMES_PER_PART; t++) amplitudes[t] = splat(0.f);
  for (int row = 0; row < rows; row++) {
    Real value = spectrum[row];
    for (int t = 0; t < TIMES_PER_PART; t++)
      amplitudes[t] += value * table[row * TIMES_PER_PART + t];
  }
}

// Part: a run of times.
KERNEL(receiver_traces, const float* spectra, int frequencies, const float* transform, int rows,
       float* traces) {
  for (Work work(LAUNCH); work.next();) {
    Real amplitudes[TIMES_PER_PART];
    inverse_transform(Input(spectra, 2 * frequencies, work.model), 2 * frequencies, transform,
                      work.part, amplitudes);
    Output out(traces, rows, work.model);
    for (int t = 0; t < TIMES_PER_PART; t++) out.set(work.part * TIMES_PER_PART + t, amplitudes[t]);
  }
}

// Writes Σ w·(observed − A·predicted)² to row `target`, with A = 1 or, if `fit_amplitude`, the best
// positive A. Rows of `data`: the observed amplitude and w, for `runs` runs of times.
KERNEL(receiver_misfit, const float* spectra, int frequencies, const float* transform,
       const float* data, int runs, int fit_amplitude, float* parts, int rows, int target) {
  for (Work work(LAUNCH); work.next();) {
    Real squares = splat(0.f), overlap = splat(0.f), power = splat(1e-30f);
    for (int run = 0; run < runs; run++) {
      Real predicted[TIMES_PER_PART];
      inverse_transform(Input(spectra, 2 * frequencies, work.model), 2 * frequencies, transform,
                        run, predicted);
      for (int t = 0; t < TIMES_PER_PART; t++) {
        const float* datum = data + 2 * (run * TIMES_PER_PART + t);
        Real residual = datum[0] - predicted[t], weighted = datum[1] * predicted[t];
        squares += datum[1] * residual * residual;
        overlap += weighted * residual, power += weighted * predicted[t];
      }
    }
    if (fit_amplitude) {
      Real change = larger(overlap / power, -1.f);
      squares = magnitude(squares - change * (2.f * overlap - change * power));
    }
    Output(parts, rows, work.model).set(target, squares);
  }
}
