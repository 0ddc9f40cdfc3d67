// Surface-wave phase and group velocity, and their misfits.
//
// Mode n is where the count of slower modes steps from n to n + 1. Every trial speed moves one end
// of a bracket by that count alone, and a root is returned only from inside a narrow bracket: the
// secant and the guess from the last periods make it quick, never wrong.
// Group velocity is U = c − k·(∂F/∂k)/(∂F/∂c) at the root of the secular function F.

// As a share of the speed: the bracket that ends a search, and the one that does so when another
// mode is too close for the secular function to be interpolated.
constexpr float BRACKET = 4e-4f, CROWDED_BRACKET = 1e-5f;
constexpr float EARTH_RADIUS = 6371.f;

// Rows of `model`: thickness, Vp, Vs and density of each layer. Flattening follows Schwab & Knopoff
// (1972) for Love waves and Biswas (1972) for Rayleigh waves: z = a·ln(a/r), V·a/r, ρ·(r/a)^n.
INLINE void read_medium(Medium& medium, Input model, int layers, bool flatten, bool love) {
  Real radius = splat(EARTH_RADIUS);
  medium.count = layers;
  for (int i = 0; i < layer_count(layers); i++) {
    Real thickness = i + 1 < layer_count(layers) ? model[4 * i] : splat(0.f);
    Real vp = model[4 * i + 1], vs = model[4 * i + 2], density = model[4 * i + 3];
    if (flatten) {
      Real middle = radius - 0.5f * thickness, stretch = EARTH_RADIUS / middle;
      radius -= thickness;
      thickness = EARTH_RADIUS * log_ratio(thickness, middle + middle);
      vp *= stretch, vs *= stretch;
      density *= exponential((love ? -5.f : -2.275f) *
                             log_ratio(EARTH_RADIUS - middle, EARTH_RADIUS + middle));
    }
    if (i == 0 && medium.water) vs = vp;
    medium.thickness[i] = thickness;
    medium.p_squared[i] = 1.f / (vp * vp), medium.s_squared[i] = 1.f / (vs * vs);
    medium.rigidity[i] = density * vs * vs;
    medium.density[i] = density, medium.lightness[i] = 1.f / density;
  }
}

// Where the search for a root starts.
struct Guess {
  Real speed, step;
  // The secular function's inverse slope at the last root (NaN if there was none), the power of two
  // that it was scaled by, and the factor by which it is changing from one period to the next.
  Real inverse_slope, exponent, trend;
};

// The root of one mode between `floor` and `ceiling`; NaN where the mode is not guided.
// Leaves what it learns of the slope in `guess`.
template <class Wave>
INLINE Real find_root(const Medium& medium, int mode, float omega, float log_frequency, Real floor,
                      Real ceiling, Guess& guess, Mask active) {
  Real low = splat(0.f), high = infinity(), at_low = not_a_number(), at_high = at_low;
  Real dropped = low, at_dropped = at_low, at_previous = at_low;
  Real speed = guess.speed, previous = speed, step = guess.step;
  for (int iteration = 0; iteration < 120; iteration++) {
    speed = clamp(speed, floor, ceiling);
    Secular<Real> f = Wave::evaluate(
        medium, Trial<Real>{speed * speed, omega / speed, splat(log_frequency)}, mode);
    if (iteration == 0) {
      guess.inverse_slope *= two_to_the(f.exponent - guess.exponent);
      guess.exponent = f.exponent;
    }
    Real value = f.value;
    Mask rescaled = f.exponent != guess.exponent;
    if (any(rescaled))
      value = select(rescaled, value * two_to_the(f.exponent - guess.exponent), value);
    // Beyond the neighbouring roots the value says nothing about this one.
    value = select(magnitude(f.count - (mode + 0.5f)) < 1.f, value, not_a_number());
    Mask rise = f.count <= float(mode), new_low = active & rise,
         new_high = active & (f.count > float(mode));
    dropped = select(active, select(rise, low, high), dropped);
    at_dropped = select(active, select(rise, at_low, at_high), at_dropped);
    low = select(new_low, speed, low), at_low = select(new_low, value, at_low);
    high = select(new_high, speed, high), at_high = select(new_high, value, at_high);
    // Near the half-space's speed the function has a square root, and is straight only closer in.
    Real span = high - low,
         width = clamp(0.1f * (ceiling - speed), CROWDED_BRACKET * speed, BRACKET * speed);
    Real narrow = select(at_low * at_high <= 0.f, width, CROWDED_BRACKET * speed);
    active = active & (span > narrow) & (low < ceiling) & (high > floor);
    if (!any(active)) break;

    Real direction = select(rise, 1.f, -1.f);
    Real secant = iteration ? direction * value * (previous - speed) / (value - at_previous)
                            : magnitude(value * guess.inverse_slope * guess.trend);
    Mask bracketed = (low > 0.f) & (high < infinity());
    Mask trusted =
        (secant > -width) & (secant < select(bracketed, span, 8.f * step)) & (span > width);
    // After the first few, one step in three does without the secant, which bounds the work.
    if (iteration > 5 && iteration % 3 == 0) trusted = never();
    Real move = select(trusted, secant, select(bracketed, 0.5f * span, step));
    // Far below the root, where c ≪ Vs, float32 could not count the modes.
    move = select(rise, move, smaller(move, 0.25f * speed));
    step = select(trusted, step, 2.5f * step);
    previous = speed, at_previous = value;
    // A move that could close the bracket is made as long as will still do so.
    Real closing = smaller(0.98f * width, 0.5f * span);
    speed += direction * larger(smaller(move, span - closing), closing);
  }
  Real span = high - low, fraction = at_low / (at_low - at_high);
  Real linear = low + select((fraction >= 0.f) & (fraction <= 1.f), fraction, 0.5f) * span;
  // A parabola through the last point dropped, where that does not bend much.
  Real inverse_slope = span / (at_high - at_low),
       missed = at_dropped * inverse_slope - (dropped - linear);
  Real shift = missed * (linear - low) * (high - linear) / ((dropped - low) * (dropped - high));
  Real root = linear + select(magnitude(missed) < 0.5f * magnitude(dropped - linear), shift, 0.f);
  Real trend = magnitude(inverse_slope / guess.inverse_slope);
  guess.trend = select(trend == trend, clamp(trend, 0.25f, 4.f), 1.f);
  guess.inverse_slope = inverse_slope;
  return select(span <= 2.f * BRACKET * low, clamp(root, low, high), not_a_number());
}

// Follows one mode through rising periods. Rows of `periods`: ω, ln(f / 1 Hz), and whether the
// group velocity is wanted. visit(row, phase, group) returns the lanes that should go on.
template <class Wave, class Visit>
INLINE void follow_mode(const Medium& medium, int mode, const float* periods, int begin, int end,
                        Mask alive, Visit visit) {
  int bottom = layer_count(medium.count) - 1;
  Real slowest = medium.s_squared[bottom], half_space = 1.f / square_root(slowest);
  for (int i = 0; i < bottom; i++) slowest = larger(medium.s_squared[i], slowest);
  slowest = inverse_root(slowest);
  Real last = not_a_number(), slope = splat(0.f), curvature = splat(0.f), error = splat(0.f);
  Guess guess = {last, last, last, splat(0.f), splat(1.f)};
  Real twist = splat(0.f);  // slope, curvature and twist are divided differences in ln f
  float last_log = 0.f, last_span = 0.f, earlier_span = 0.f;
  for (int row = begin; row < end && any(alive); row++) {
    float omega = periods[3 * row], log_frequency = periods[3 * row + 1];
    float span = row > begin ? log_frequency - last_log : 0.f;
    Real ceiling = half_space;
    if (medium.attenuated) ceiling *= 1.f + log_frequency * medium.loss[2 * bottom + 1];
    Mask following = last == last;
    float reach = span + last_span, whole = reach + earlier_span;
    Real change = span * (slope + reach * (curvature + whole * twist));
    Real expected =
        select(following, last + clamp(change, -0.2f * last, 0.2f * last), 0.92f * slowest);
    guess.speed = expected;
    guess.step = select(following, larger(1.5f * error, BRACKET * expected), 0.05f * slowest);
    Real phase = find_root<Wave>(medium, mode, omega, log_frequency, 0.2f * slowest,
                                 ceiling * 0.999999f, guess, alive);
    Real group = phase;
    if (periods[3 * row + 2] != 0.f) {
      // The two variables are ln c and ln k.
      Real speed = select(phase == phase, phase, 0.5f * slowest), square = speed * speed;
      Trial<Dual> trial = {{square, square + square, splat(0.f)},
                           {omega / speed, splat(0.f), omega / speed},
                           {splat(log_frequency), splat(1.f), splat(1.f)}};
      Dual f = Wave::evaluate(medium, trial, mode).value;
      group = phase * (1.f - f.by_wavenumber / f.by_speed);
    }
    alive = alive & visit(row, phase, group, alive);

    Mask smooth = following & (phase == phase);
    float inverse_span = span != 0.f ? 1.f / span : 0.f;
    float inverse_reach = last_span != 0.f ? 1.f / reach : 0.f;
    Real new_slope = select(smooth, (phase - last) * inverse_span, 0.f);
    Real new_curvature = select(smooth, (new_slope - slope) * inverse_reach, 0.f);
    error = select(smooth, magnitude(phase - expected), 0.01f * phase);
    // A cubic follows a smooth curve better, and a kinked one worse.
    twist = select(error < 0.01f * phase,
                   (new_curvature - curvature) * (earlier_span != 0.f ? 1.f / whole : 0.f), 0.f);
    curvature = new_curvature, earlier_span = last_span;
    last = phase, slope = new_slope, last_log = log_frequency, last_span = span;
  }
}

struct Physics {
  int layers, water, flatten, attenuated;
  const float* loss;
};

// Rows of `segments`: 1 for Love or 0 for Rayleigh, the mode, and the range of rows of `periods`.
template <class Visit>
INLINE void follow_segment(Input model, Physics physics, const int* segment, const float* periods,
                           Mask alive, Visit visit) {
  Medium medium;
  medium.water = physics.water, medium.attenuated = physics.attenuated, medium.loss = physics.loss;
  read_medium(medium, model, physics.layers, physics.flatten, segment[0]);
  if (segment[0])
    follow_mode<Love>(medium, segment[1], periods, segment[2], segment[3], alive, visit);
  else
    follow_mode<Rayleigh>(medium, segment[1], periods, segment[2], segment[3], alive, visit);
}

// Part: a segment. Writes the group velocity of the rows that want it, else the phase velocity.
KERNEL(dispersion_curves, const float* models, int layers, int water, int flatten, int attenuated,
       const float* loss, const int* segments, const float* periods, int rows, float* velocities) {
  for (Work work(LAUNCH); work.next();) {
    Output out(velocities, rows, work.model);
    follow_segment(Input(models, 4 * layers, work.model),
                   {layers, water, flatten, attenuated, loss}, segments + 4 * work.part, periods,
                   always(), [&](int row, Real, Real velocity, Mask) INLINED {
                     out.set(row, velocity);
                     return always();
                   });
  }
}

// Part: `span` segments. Writes Σ (w·r² − (w − 1)·min(|r|, σ)²)/σ², with w = `outside_weight`: χ²
// for w = 1, and the numerator of Q_v (An & Assumpção 2006, eq. 1) for w = 5. Rows of `data`:
// velocity, 1/σ, and whether it is a group velocity. A model is abandoned once its sum passes
// `limit`. One whose first Vp is NaN has been ruled out already.
KERNEL(dispersion_misfit, const float* models, int layers, int water, int flatten, int attenuated,
       const float* loss, const int* segments, const float* periods, const int* first_datum,
       const float* data, int span, float outside_weight, float limit, float* parts, int rows) {
  for (Work work(LAUNCH); work.next();) {
    Input model(models, 4 * layers, work.model);
    Mask going = model[1] == model[1];
    Real total = select(going, 0.f, infinity());
    for (int s = work.part * span; s < (work.part + 1) * span && any(going); s++) {
      Real sum = splat(0.f);
      auto add = [&](int row, Real phase, Real group, Mask alive) INLINED {
        for (int d = first_datum[row]; d < first_datum[row + 1]; d++) {
          Real residual =
              ((data[3 * d + 2] != 0.f ? group : phase) - data[3 * d]) * data[3 * d + 1];
          Real square = select(alive, residual * residual, 0.f);
          sum += outside_weight * square - (outside_weight - 1.f) * smaller(square, 1.f);
        }
        going = alive & (total + sum <= limit);
        return going;
      };
      follow_segment(model, {layers, water, flatten, attenuated, loss}, segments + 4 * s, periods,
                     going, add);
      total += sum;
    }
    Output(parts, rows, work.model).set(work.part, total);
  }
}
