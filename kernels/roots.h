// Surface-wave phase velocity: the root of one mode, followed from period to period.
//
// Mode n is where the count of slower modes steps from n to n + 1. Every trial speed moves one end
// of a bracket by that count alone, and a root is returned only from inside a narrow bracket: the
// secant and the guess from the last periods make it quick, never wrong.

// As a share of the speed: the bracket that ends a search, and the one that does so when another
// mode is too close for the secular function to be interpolated.
constexpr float BRACKET = 4e-4f, CROWDED_BRACKET = 1e-5f;

// Where the search for a root starts.
struct Guess {
  Real speed, step;
  // The secular function's inverse slope at the last root (NaN if there was none), the power of two
  // that it was scaled by, and the factor by which it is changing from one period to the next.
  Real inverse_slope, exponent, trend;
};

// A row of the kernels' table of periods.
struct Period {
  float omega, log_frequency, wants_group;  // ω, ln(f / 1 Hz), and 1 or 0
  // A phase velocity that the root is likely to be near, or 0; and its own BRACKET, if wider.
  float guide, wide_bracket;

  INLINE float bracket() const { return wide_bracket > BRACKET ? wide_bracket : BRACKET; }
};

struct Root {
  Real speed;  // NaN where the mode is not guided
  // Its bracket, and the secular function at each end as a value times 2^exponent.
  Real low, high, at_low, at_high, exponent;
  // The residue in ln c of the surface's compliance, which is over k·c². It may be NaN.
  Real excitation;
};

// A trial speed, and the secular function there.
struct Point {
  Real speed, value;
};

// What the secant's step is multiplied by to reach the zero of (c − root)/(a + b·c) through three
// points. Far from a root the function grows exponentially, and the secant alone would creep.
INLINE Real bend_of(Point now, Point previous, Point earlier) {
  Real near = (now.value - previous.value) * (now.speed - earlier.speed);
  Real far = (now.value - earlier.value) * (now.speed - previous.speed);
  return (previous.value - earlier.value) * near / (previous.value * far - earlier.value * near);
}

// From this trial on, one in three does without the secant, which bounds the work.
constexpr int FIRST_BLIND_TRIAL = 12;

// The root of one mode between `floor` and `ceiling`. Leaves what it learns of the slope in
// `guess`.
template <class Wave>
INLINE Root find_root(const Medium& medium, int mode, Period period, Real floor, Real ceiling,
                      Guess& guess, Mask active) {
  Real low = splat(0.f), high = infinity(), at_low = not_a_number(), at_high = at_low;
  Real dropped = low, at_dropped = at_low, motion_low = at_low, motion_high = at_low;
  Real speed = guess.speed, step = guess.step;
  Point previous = {speed, not_a_number()}, earlier = previous;
  for (int iteration = 0; iteration < 120; iteration++) {
    speed = clamp(speed, floor, ceiling);
    Tally f = {mode};
    Trial<Real> trial(speed, splat(period.omega), splat(period.log_frequency));
    Real value = secular_function<Wave>(medium, trial, f);
    if (iteration == 0) {
      guess.inverse_slope *= two_to_the(f.exponent - guess.exponent);
      guess.exponent = f.exponent;
    }
    Mask rescaled = f.exponent != guess.exponent;
    if (any(rescaled)) {
      Real factor = select(rescaled, two_to_the(f.exponent - guess.exponent), 1.f);
      value *= factor, f.motion *= factor;
    }
    // Beyond the neighbouring roots the value says nothing about this one.
    value = select(magnitude(f.count - (mode + 0.5f)) < 1.f, value, not_a_number());
    Mask rise = f.count <= float(mode), new_low = active & rise,
         new_high = active & (f.count > float(mode));
    dropped = select(active, select(rise, low, high), dropped);
    at_dropped = select(active, select(rise, at_low, at_high), at_dropped);
    low = select(new_low, speed, low), at_low = select(new_low, value, at_low);
    high = select(new_high, speed, high), at_high = select(new_high, value, at_high);
    motion_low = select(new_low, f.motion, motion_low);
    motion_high = select(new_high, f.motion, motion_high);
    // Near the half-space's speed the function has a square root, and is straight only closer in.
    Real span = high - low,
         width = clamp(0.1f * (ceiling - speed), CROWDED_BRACKET * speed, period.bracket() * speed);
    Real narrow = select(at_low * at_high <= 0.f, width, CROWDED_BRACKET * speed);
    active = active & (span > narrow) & (low < ceiling) & (high > floor);
    if (!any(active)) break;

    Real direction = select(rise, 1.f, -1.f);
    Real secant = iteration
                      ? direction * value * (previous.speed - speed) / (value - previous.value)
                      : magnitude(value * guess.inverse_slope * guess.trend);
    if (iteration > 1) {
      Real curved = secant * bend_of({speed, value}, previous, earlier);
      secant = select((curved > -width) & (curved < infinity()), curved, secant);
    }
    Mask bracketed = (low > 0.f) & (high < infinity());
    Mask trusted =
        (secant > -width) & (secant < select(bracketed, span, 8.f * step)) & (span > width);
    if (iteration >= FIRST_BLIND_TRIAL && iteration % 3 == 0) trusted = never();
    Real move = select(trusted, secant, select(bracketed, 0.5f * span, step));
    // A long step down could pass far below the root, where the function tells nothing.
    move = select(rise, move, smaller(move, 0.25f * speed));
    step = select(trusted, step, 2.5f * step);
    earlier = previous;
    previous = {speed, value};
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
  root = select(span <= 2.f * period.bracket() * low, clamp(root, low, high), not_a_number());
  Real motion = motion_low + fraction * (motion_high - motion_low);
  return {
      root, low, high, at_low, at_high, guess.exponent, magnitude(motion * inverse_slope) / root};
}

// Extrapolates the last four roots in ln f, by divided differences.
struct Extrapolation {
  Real last = not_a_number(), slope = splat(0.f), curvature = splat(0.f), twist = splat(0.f);
  Real error = splat(0.f);  // of the last guess
  float last_log = 0.f, last_span = 0.f, earlier_span = 0.f;

  // `span` is the step in ln f.
  INLINE Real at(float span) const {
    float reach = span + last_span, whole = reach + earlier_span;
    Real change = span * (slope + reach * (curvature + whole * twist));
    return last + clamp(change, -0.2f * last, 0.2f * last);
  }

  INLINE void add(float log_frequency, float span, Real phase, Real expected) {
    float reach = span + last_span, whole = reach + earlier_span;
    Mask smooth = (last == last) & (phase == phase);
    Real new_slope = select(smooth, (phase - last) * (span != 0.f ? 1.f / span : 0.f), 0.f);
    Real new_curvature =
        select(smooth, (new_slope - slope) * (last_span != 0.f ? 1.f / reach : 0.f), 0.f);
    error = select(smooth, magnitude(phase - expected), 0.01f * phase);
    // A cubic follows a smooth curve better, and a kinked one worse.
    twist = select(error < 0.01f * phase,
                   (new_curvature - curvature) * (earlier_span != 0.f ? 1.f / whole : 0.f), 0.f);
    curvature = new_curvature;
    slope = new_slope;
    last = phase;
    earlier_span = last_span;
    last_span = span;
    last_log = log_frequency;
  }
};

// A stretch of the table of periods, which rise, for one mode of one wave.
struct Segment {
  int love, mode, begin, end;
};

// visit(row, root, alive) returns the lanes that should go on.
template <class Wave, class Visit>
INLINE void follow_mode(const Medium& medium, Segment segment, const Period* periods, Mask alive,
                        Visit visit) {
  int bottom = medium.bottom();
  Real slowest = medium.s_squared[bottom], half_space = 1.f / square_root(slowest);
  for (int i = 0; i < bottom; i++) slowest = larger(medium.s_squared[i], slowest);
  slowest = inverse_root(slowest);
  Extrapolation curve;
  Real over_guide = splat(1.f), guide_error = splat(0.f), extrapolation_error = infinity();
  Guess guess = {curve.last, curve.last, curve.last, splat(0.f), splat(1.f)};
  for (int row = segment.begin; row < segment.end && any(alive); row++) {
    Period period = periods[row];
    float span = row > segment.begin ? period.log_frequency - curve.last_log : 0.f;
    Real ceiling = half_space;
    if (medium.attenuated) ceiling *= 1.f + period.log_frequency * medium.loss[2 * bottom + 1];
    // With no last root, it starts from the Rayleigh speed of the slowest layer.
    Mask following = curve.last == curve.last;
    Real expected = select(following, curve.at(span), 0.92f * slowest);
    guess.speed = expected;
    guess.step = select(following, 1.5f * curve.error, 0.05f * slowest);
    Real guided = period.guide * over_guide;
    // Whichever did better at the last period.
    Mask by_guide = period.guide > 0.f ? !following | (guide_error < extrapolation_error) : never();
    guess.speed = select(by_guide, guided, expected);
    guess.step = select(by_guide, larger(1.5f * guide_error, 0.02f * guided), guess.step);
    guess.step = larger(guess.step, period.bracket() * guess.speed);
    Root root = find_root<Wave>(medium, segment.mode, period, 0.2f * slowest, ceiling * 0.999999f,
                                guess, alive);
    alive = alive & visit(row, root, alive);
    curve.add(period.log_frequency, span, root.speed, expected);
    if (period.guide == 0.f) continue;
    Mask found = root.speed == root.speed;
    guide_error = select(found, magnitude(root.speed - guided), 0.f);
    extrapolation_error = select(following, curve.error, infinity());
    over_guide = select(found, root.speed / period.guide, 1.f);
  }
}

// Calls visit(wave, medium, row, root, alive) at each period, where `wave` stands for its type.
template <class Visit>
INLINE void follow_segment(Input model, Physics physics, Segment segment, const Period* periods,
                           Mask alive, Visit visit) {
  Medium medium(model, physics, segment.love);
  auto follow = [&](auto wave) INLINED {
    follow_mode<decltype(wave)>(medium, segment, periods, alive,
                                [&](int row, const Root& root, Mask going)
                                    INLINED { return visit(wave, medium, row, root, going); });
  };
  if (segment.love)
    follow(Love{});
  else
    follow(Rayleigh{});
}
