// The receiver function of flat, homogeneous layers under a plane P wave (Haskell 1962):
//
//   r(t) = 1/2π ∫ (R/Z)(ω)·exp(−ω²/4a²)·exp(iωt) dω.
//
// No S wave comes up from the half-space. That condition is a row vector, carried up to the free
// surface, where it gives R/Z with all conversions and multiples. Frequencies are complex,
// ω = n·Δω − iσ, which damps what would wrap round the transform; the inverse transform, a table
// made on the host, undoes the damping and applies the Gaussian. P must travel in every layer.
//
// On the sea floor the normal stress is not zero, but the water's: σ = −i·(ρ/η)·tan(ωηh)·w.
// For Q/L and SV/P, R and Z are mixed before they are divided; see `rotation.py`.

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
INLINE Real squared(Complex a) { return a.re * a.re + a.im * a.im; }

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
  INLINE Passage(Real time, Real longest, Real first_hz, Real step_hz, float damping) {
    sine_cosine(time * first_hz, phasor.im, phasor.re);
    sine_cosine(time * step_hz, turn.im, turn.re);
    Real growing = 0.5f * exponential(damping * (time - longest));
    Real fading = 0.5f * exponential(-damping * (time + longest));
    cosh = growing + fading, sinh = growing - fading;
  }
  INLINE Complex cosine() const { return {phasor.re * cosh, phasor.im * sinh}; }
  INLINE void cross(Complex& even, Complex& odd) {
    Complex sine = {phasor.re * sinh, phasor.im * cosh};  // i·sin ωτ
    Complex before = even;
    even = cosine() * even - sine * odd;
    odd = cosine() * odd - sine * before;
    phasor = phasor * turn;
  }
};

// What an interface does to the row vector. `pe_so` is the share of S_odd in the new P_even.
struct Interface {
  Real pe_pe, pe_so, so_pe, so_so, po_po, po_se, se_po;
  INLINE Interface(const Elastic& layer, const Elastic& below, float slowness) {
    Real lightness = 1.f / below.density;
    Real over_p = lightness / below.p_vertical, over_s = lightness / below.s_vertical;
    Real upper = below.g * slowness + layer.n, lower = below.n + slowness * layer.g;
    Real shear = below.g - layer.g, normal = slowness * (below.n - layer.n);
    pe_pe = upper * lightness, pe_so = normal * over_s;
    so_pe = layer.s_vertical * shear * lightness, so_so = layer.s_vertical * lower * over_s;
    po_po = layer.p_vertical * lower * over_p, po_se = -layer.p_vertical * shear * lightness;
    se_po = -normal * over_p;
  }
  INLINE void undo(Mask where) {
    pe_pe = select(where, 1.f, pe_pe), so_so = select(where, 1.f, so_so);
    po_po = select(where, 1.f, po_po);
    pe_so = select(where, 0.f, pe_so), so_pe = select(where, 0.f, so_pe);
    po_se = select(where, 0.f, po_se), se_po = select(where, 0.f, se_po);
  }
};

// With `water`, the first layer is the sea, and the station stands on the second.
struct Receiver {
  Input model;
  int layers, water;
  float slowness;
};

constexpr int ZRT = 0, LQT = 1;
constexpr float POISSON_VPVS = 1.7320508f;

// The shares of R and Z in the numerator and in the denominator.
struct Rotation {
  Real r_above, z_above, r_below, z_below;
  INLINE Rotation(const Receiver& receiver, int system, float stated_vs) {
    r_above = z_below = splat(1.f), z_above = r_below = splat(0.f);
    if (system == ZRT) return;
    Real vs = stated_vs > 0.f ? splat(stated_vs) : receiver.model[2];
    Real vp = stated_vs > 0.f ? POISSON_VPVS * vs : receiver.model[1];
    Real s_sine = receiver.slowness * vs, p_sine = receiver.slowness * vp;
    Real s_cosine = square_root(1.f - s_sine * s_sine);
    Real cosine = 1.f - 2.f * s_sine * s_sine;
    if (system == LQT) {
      r_above = z_below = cosine;
      r_below = 2.f * s_sine * s_cosine, z_above = -r_below;
      return;
    }
    r_above = 0.5f * cosine / s_cosine, z_above = -s_sine;
    r_below = s_sine * vs / vp, z_below = 0.5f * cosine / square_root(1.f - p_sine * p_sine);
  }
  INLINE Complex numerator(Complex r, Complex z) const { return r * r_above + z * z_above; }
  INLINE Complex denominator(Complex r, Complex z) const { return r * r_below + z * z_below; }
};

// Calls `use(f, R, Z, S)` for each of `count` frequencies. R and Z are those of a free surface on
// the solid; a normal stress σ there adds S·σ/w to R.
template <class Use>
INLINE void surface_motion(const Receiver& receiver, Real first_hz, Real step_hz, float damping,
                           int count, Use use) {
  const Input& model = receiver.model;
  float slowness = receiver.slowness;
  Complex p_even[FREQUENCIES_PER_PART], p_odd[FREQUENCIES_PER_PART];
  Complex s_even[FREQUENCIES_PER_PART], s_odd[FREQUENCIES_PER_PART];
  for (int f = 0; f < count; f++) {
    p_even[f] = p_odd[f] = Complex{};
    s_even[f] = {splat(1.f), splat(0.f)}, s_odd[f] = {splat(-1.f), splat(0.f)};
  }
  Elastic below(model, receiver.layers - 1, slowness);
  Real first_spare = first_spare_row(model, receiver.layers);
  for (int i = receiver.layers - 2; i >= receiver.water; i--) {
    // The top layer is always crossed, so that a model which is ruled out gives NaN.
    if (i > receiver.water && !any(first_spare > float(i))) continue;
    Elastic layer(model, i, slowness);
    Interface mix(layer, below, slowness);
    Real s_time = layer.thickness * layer.s_vertical;
    Passage p(layer.thickness * layer.p_vertical, s_time, first_hz, step_hz, damping);
    Passage s(s_time, s_time, first_hz, step_hz, damping);
    // A spare row must not even round, or a model's result would depend on its neighbours'.
    Mask spare = i > receiver.water ? first_spare <= float(i) : never();
    mix.undo(spare);
    p.cosh = select(spare, 1.f, p.cosh), s.cosh = select(spare, 1.f, s.cosh);
    p.sinh = select(spare, 0.f, p.sinh), s.sinh = select(spare, 0.f, s.sinh);
    for (int f = 0; f < count; f++) {
      Complex pe = p_even[f] * mix.pe_pe + s_odd[f] * mix.pe_so,
              so = p_even[f] * mix.so_pe + s_odd[f] * mix.so_so;
      Complex po = p_odd[f] * mix.po_po + s_even[f] * mix.po_se,
              se = p_odd[f] * mix.se_po + s_even[f] * mix.pe_pe;
      p.cross(pe, po), s.cross(se, so);
      p_even[f] = pe, p_odd[f] = po, s_even[f] = se, s_odd[f] = so;
    }
    below = layer;
  }
  Real p_share = below.n / below.p_vertical, s_share = below.n / below.s_vertical;
  Real s_tangent = slowness / below.s_vertical;
  for (int f = 0; f < count; f++)
    use(f, p_odd[f] * p_share - s_even[f] * below.g, p_even[f] * below.g + s_odd[f] * s_share,
        p_even[f] - s_odd[f] * s_tangent);
}

// The sea over a station, at successive frequencies.
struct Sea {
  Real p_vertical, impedance;
  Passage passage;
  INLINE Sea(const Receiver& receiver, Real first_hz, Real step_hz, float damping)
      : p_vertical(square_root(1.f / (receiver.model[1] * receiver.model[1]) -
                               receiver.slowness * receiver.slowness)),
        impedance(receiver.model[3] / p_vertical),
        passage(receiver.model[0] * p_vertical, receiver.model[0] * p_vertical, first_hz, step_hz,
                damping) {}
  // R and Z are both multiplied by cos ωηh, which keeps them finite.
  INLINE void load(Complex& radial, Complex& vertical, Complex by_stress) {
    Complex stress = by_stress * impedance;
    vertical = vertical * passage.cosine();
    passage.cross(radial, stress);
  }
};

// The denominator is a sum of delayed terms: the first of them, a bound on all their sizes
// together, and the time that S takes through the layers. See `causality.py`.
struct VerticalTerms {
  Real first, total, s_time;
  INLINE VerticalTerms(const Receiver& receiver, const Rotation& rotation) {
    const Input& model = receiver.model;
    float slowness = receiver.slowness;
    auto either = [](Real a, Real b) INLINED { return larger(magnitude(a), magnitude(b)); };
    Real of_p = splat(0.f), of_s = splat(1.f);
    first = splat(1.f), s_time = splat(0.f);
    Elastic below(model, receiver.layers - 1, slowness);
    for (int i = receiver.layers - 2; i >= receiver.water; i--) {
      Elastic layer(model, i, slowness);
      Interface mix(layer, below, slowness);
      Real to_p = either(mix.pe_pe, mix.po_po) * of_p + either(mix.pe_so, mix.po_se) * of_s;
      of_s = either(mix.so_pe, mix.se_po) * of_p + either(mix.pe_pe, mix.so_so) * of_s;
      of_p = to_p;
      first *= 0.5f * (mix.pe_pe + mix.so_so);
      s_time += layer.thickness * layer.s_vertical;
      below = layer;
    }
    Real p_share = below.n / below.p_vertical, s_share = below.n / below.s_vertical;
    first *= -(rotation.r_below * below.g + rotation.z_below * s_share);
    Real of_radial = magnitude(p_share) * of_p + below.g * of_s;
    Real of_vertical = below.g * of_p + magnitude(s_share) * of_s;
    total = rotation.r_below * of_radial + magnitude(rotation.z_below) * of_vertical;
  }
};

// Samples of Z to each turn of its latest term, and the most runs of them in one part.
constexpr float SAMPLES_PER_TURN = 4.f, MOST_RUNS = 64.f;

// False if, at the real frequencies of one part, Z stays clearly on the side of its first term.
// Then its phase makes no turn there, as it would for a zero below the real axis.
INLINE Mask may_start_early(const Receiver& receiver, const Rotation& rotation, float first_hz,
                            float step_hz) {
  VerticalTerms terms(receiver, rotation);
  Mask open = terms.total >= 2.f * magnitude(terms.first);
  Real runs = nearest_integer(2.f * SAMPLES_PER_TURN * terms.s_time * step_hz + 1.f);
  Mask doubt = open & (runs > MOST_RUNS);
  Real fine_hz = step_hz / runs;
  for (float run = 0.f;; run++) {
    Mask active = open & !doubt & (runs > run);
    if (!any(active)) return doubt;
    Real start_hz = first_hz + run * FREQUENCIES_PER_PART * fine_hz;
    Complex phasor, turn, previous = {};
    sine_cosine(-terms.s_time * start_hz, phasor.im, phasor.re);
    sine_cosine(-terms.s_time * fine_hz, turn.im, turn.re);
    phasor = phasor * (1.f / terms.first);
    auto inspect = [&](int f, Complex radial, Complex vertical, Complex) INLINED {
      Complex aligned = rotation.denominator(radial, vertical) * phasor;
      Real margin = smaller(aligned.re, previous.re);
      Mask clear = margin * magnitude(margin) > squared(aligned - previous);
      if (f > 0) doubt = doubt | (active & !clear);
      previous = aligned;
      phasor = phasor * turn;
    };
    surface_motion(receiver, start_hz, fine_hz, 0.f, FREQUENCIES_PER_PART, inspect);
  }
}

// Part: a run of frequencies. Writes the real and imaginary parts of R/Z at each. With `screened`,
// a model whose R/Z may not be causal gets a NaN among them. The trace comes `advance` s earlier,
// and the sea's echoes fade at the rate `echo_damping`.
KERNEL(receiver_spectrum, const float* models, int layers, int water, float slowness, int system,
       float stated_vs, float step_hz, float damping, float echo_damping, int frequencies,
       int screened, float advance, float* spectra) {
  for (Work work(LAUNCH); work.next();) {
    Receiver receiver = {Input(models, 4 * layers, work.model), layers, water, slowness};
    Rotation rotation(receiver, system, stated_vs);
    Output out(spectra, 2 * frequencies, work.model);
    int first_frequency = work.part * FREQUENCIES_PER_PART;
    float first_hz = first_frequency * step_hz;
    int count = frequencies - first_frequency;
    if (LANES == 1 || count > FREQUENCIES_PER_PART) count = FREQUENCIES_PER_PART;
    Sea sea(receiver, splat(first_hz), splat(step_hz), damping + echo_damping);
    auto write = [&](int f, Complex radial, Complex vertical, Complex by_stress) INLINED {
      if (first_frequency + f >= frequencies) return;
      if (water) sea.load(radial, vertical, by_stress);
      Complex above = radial, below = vertical;
      if (system != ZRT) {
        above = rotation.numerator(radial, vertical);
        below = rotation.denominator(radial, vertical);
      }
      Complex ratio = above * Complex{below.re, -below.im} * (1.f / squared(below));
      if (advance != 0.f) {
        Complex turn;
        sine_cosine(splat((first_frequency + f) * step_hz * advance), turn.im, turn.re);
        ratio = ratio * turn;
      }
      out.set(2 * (first_frequency + f), ratio.re);
      out.set(2 * (first_frequency + f) + 1, ratio.im);
    };
    surface_motion(receiver, splat(first_hz), splat(step_hz), damping, count, write);
    if (!screened) continue;
    Mask doubt = may_start_early(receiver, rotation, first_hz, step_hz);
    out.set(2 * first_frequency, select(doubt, not_a_number(), out[2 * first_frequency]));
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

// Times c + τ and c − τ share their products. For a spectrum Y that has been advanced by c,
//
//   r(c ± τ) = scale·(Σ w·Re Y·cos ωτ ∓ Σ w·Im Y·sin ωτ).
//
// `mirrored.py` makes the tables. A time that is not wanted has a negative row.
constexpr int PAIRS_PER_PART = 6;
struct Mirror {
  float later_row, later_scale, earlier_row, earlier_scale;
};

// Part: some pairs of times. `waves` is [part][frequency][w·cos, then w·sin][pair].
KERNEL(receiver_traces, const float* spectra, int frequencies, const float* waves,
       const float* mirrors, int rows, float* traces) {
  for (Work work(LAUNCH); work.next();) {
    Input spectrum(spectra, 2 * frequencies, work.model);
    const float* wave = waves + (long long)work.part * frequencies * 2 * PAIRS_PER_PART;
    Real even[PAIRS_PER_PART] = {}, odd[PAIRS_PER_PART] = {};
    for (int f = 0; f < frequencies; f++, wave += 2 * PAIRS_PER_PART) {
      Real re = spectrum[2 * f], im = spectrum[2 * f + 1];
      for (int pair = 0; pair < PAIRS_PER_PART; pair++) {
        even[pair] += re * wave[pair];
        odd[pair] += im * wave[PAIRS_PER_PART + pair];
      }
    }
    Output out(traces, rows, work.model);
    const Mirror* mirror = reinterpret_cast<const Mirror*>(mirrors) + work.part * PAIRS_PER_PART;
    auto write = [&](float row, Real amplitude) INLINED {
      if (row >= 0.f) out.set(int(row), amplitude);
    };
    for (int pair = 0; pair < PAIRS_PER_PART; pair++) {
      write(mirror[pair].later_row, mirror[pair].later_scale * (even[pair] - odd[pair]));
      write(mirror[pair].earlier_row, mirror[pair].earlier_scale * (even[pair] + odd[pair]));
    }
  }
}

// A band of a trace: the run of times at which it ends, and its share of the misfit.
struct TraceBand {
  float end, share;
};

// Adds one stack to row `target`. A band's misfit is Σ w·(observed − A·predicted)², at the best
// scale A within its range. Rows of `data`: the observed amplitude and w. `likelihood.py` explains
// how misfits add up with `noise_in_bands`.
KERNEL(receiver_misfit, const float* spectra, int frequencies, const float* transform,
       const float* data, const float* bands, int band_count, float least_scale, float most_scale,
       int noise_in_bands, int is_first, int is_last, float* scores, int objectives, int target) {
  for (Work work(LAUNCH); work.next();) {
    Output out(scores, objectives, work.model);
    Real total = is_first ? splat(0.f) : out[target];
    for (int n = 0, run = 0; n < band_count; n++) {
      TraceBand band = reinterpret_cast<const TraceBand*>(bands)[n];
      Real squares = splat(0.f), overlap = splat(0.f), power = splat(1e-30f);
      for (; run < int(band.end); run++) {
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
      Real change = clamp(overlap / power, least_scale - 1.f, most_scale - 1.f);
      squares = magnitude(squares - change * (2.f * overlap - change * power));
      if (noise_in_bands) squares = select(squares > 1.f, 1.f + logarithm(squares), squares);
      total += band.share * squares;
    }
    if (is_last && noise_in_bands) total = select(total > 1.f, exponential(total - 1.f), total);
    out.set(target, select(total == total, total, infinity()));
  }
}
