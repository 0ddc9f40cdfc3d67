// The misfit of picks in any batch of Earths, with station corrections c of each Earth's own:
//
//   S = Σ w·(observed − t0 − T − c)² + cᵀ·Λ·c.
//
// Events are relocated with the reference corrections c₀. Their residuals pull on the corrections
// with b = Σ w·r, and c = c₀ + M·(b − Λ·c₀) is least squares but for the change of the rays, which
// is of second order. The events are then relocated with c, so S is always that of a real solution.
// M is a diagonal plus a few outer products, so that its cost grows only as the stations do.

// Rows of `affine` are the coefficients of the parameters and a constant. Three for each layer give
// its thickness, its Vp, and its Vs or, if `uniform`, Vp/Vs. Then come `margins` that must be ≥ 0.
KERNEL(affine_layers, const float* values, int parameters, const float* affine, int max_layers,
       int uniform, int margins, float* models) {
  for (Work work(LAUNCH); work.next();) {
    Input given(values, parameters, work.model);
    auto column = [&](int row) INLINED {
      const float* coefficients = affine + row * (parameters + 1);
      Real sum = splat(coefficients[parameters]);
      for (int n = 0; n < parameters; n++) sum += coefficients[n] * given[n];
      return sum;
    };
    Mask valid = always();
    for (int n = 0; n < margins; n++) valid = valid & (column(3 * max_layers + n) >= 0.f);
    Output out(models, 4 * max_layers, work.model);
    for (int i = 0; i < max_layers; i++) {
      Real vp = select(valid, column(3 * i + 1), not_a_number()), third = column(3 * i + 2);
      out.set(4 * i, column(3 * i)), out.set(4 * i + 1, vp);
      out.set(4 * i + 2, uniform ? vp / third : third), out.set(4 * i + 3, splat(1.f));
    }
  }
}

// The rows that some lane needs. A spare row changes no time, even by rounding, but for the second.
// A GPU keeps them all, since its arrays need a count that is known when compiling.
INLINE int rows_in_use(Input model, int max_layers) {
  if (LANES == 1) return max_layers;
  Real first_spare = first_spare_row(model, max_layers);
  int count = max_layers;
  while (count > 2 && !any(first_spare >= count - 1.f)) count--;
  return count;
}

// `column` is 1 for Vp and 2 for Vs. An Earth that is ruled out is given some harmless speed.
INLINE void read_earth(Layers<0>& layers, Input model, int count, float surface, int column) {
  Mask valid = model[1] > 0.f;
  layers.runtime_count = count;
  for (int i = 0; i < count; i++) {
    layers.top[i] = i ? layers.top[i - 1] + select(valid, model[4 * i - 4], 1.f) : splat(surface);
    layers.slowness[i] = select(valid, 1.f / model[4 * i + column], 1.f);
  }
  layers.prepare();
}

enum { ONLY_PASS, FIRST_PASS, SECOND_PASS };

struct Passes {
  int stage;
  const float* starts;
  const int* first_start;
  // Four rows an event, which the first pass leaves for the second, and the second for the host.
  Output hypocentres;
  float* gradients;
};

template <class Crust>
INLINE Real refit(const Crust& crust, Event event, int e, const Passes& p, Mask valid) {
  int first = p.first_start[e], starts = p.stage == SECOND_PASS ? 1 : p.first_start[e + 1] - first;
  Hypocentre best = read_start(p.starts, first);
  if (p.stage == SECOND_PASS) {
    const Output& h = p.hypocentres;
    best = {h[4 * e], h[4 * e + 1], h[4 * e + 2], h[4 * e + 3]};
  }
  Real least = infinity();
  // The first pass ends with one more turn, which stays where it is and writes the gradients.
  for (int turn = 0; turn < starts + (p.stage == FIRST_PASS); turn++) {
    Hypocentre at = turn == 0 || turn == starts ? best : read_start(p.starts, first + turn);
    if (turn == starts) event.gradients = p.gradients, event.held = HELD_IN_PLACE_AND_TIME;
    // An Earth that is ruled out writes its gradients too, so that none is read unwritten.
    Real squares = descend(crust, event, at, SEARCH_TOLERANCE, turn == starts ? always() : valid);
    Mask better = squares < least;
    best = {select(better, at.east, best.east), select(better, at.north, best.north),
            select(better, at.depth, best.depth), select(better, at.time, best.time)};
    least = smaller(squares, least);
  }
  if (p.stage != ONLY_PASS) {
    p.hypocentres.set(4 * e, best.east), p.hypocentres.set(4 * e + 1, best.north);
    p.hypocentres.set(4 * e + 2, best.depth), p.hypocentres.set(4 * e + 3, best.time);
  }
  return least;
}

// Part: `group` events, whose sum of squares it writes. With `uniform`, all layers have one Vp/Vs.
KERNEL(relocation_misfit, const float* models, int layers, float surface, int uniform,
       const float* rays, const int* first_ray, const float* depth_range, const int* held,
       const float* starts, const int* first_start, const int* ray_station, int events, int group,
       int stage, const float* delays, int corrections, float* hypocentres, float* gradients,
       float* parts, int rows) {
  for (Work work(LAUNCH); work.next();) {
    Input model(models, 4 * layer_count(layers), work.model);
    int count = rows_in_use(model, layer_count(layers));
    Mask valid = model[1] > 0.f;
    auto squares_in = [&](const auto& crust) INLINED {
      Real total = splat(0.f);
      for (int e = work.part * group; e < (work.part + 1) * group && e < events; e++) {
        Event event = read_event(rays, first_ray, depth_range, held, e);
        event.stations = ray_station + first_ray[e];
        if (stage == SECOND_PASS) event.delays = Input(delays, corrections, work.model).top;
        float* own_gradients = Output(gradients, 2 * first_ray[events], work.model).top;
        Passes passes = {stage, starts, first_start, Output(hypocentres, 4 * events, work.model),
                         own_gradients + 2LL * TILE * first_ray[e]};
        total += refit(crust, event, e, passes, valid);
      }
      return total;
    };
    Real total;
    if (uniform) {
      UniformRatio<0> crust;
      read_earth(crust.p, model, count, surface, 1);
      crust.p.find_boundaries();
      crust.ratio = select(valid, model[1] / model[2], 2.f);
      total = squares_in(crust);
    } else {
      SeparatePhases crust;
      read_earth(crust.p, model, count, surface, 1);
      read_earth(crust.s, model, count, surface, 2);
      crust.find_boundaries();
      total = squares_in(crust);
    }
    Output(parts, rows, work.model).set(work.part, select(valid, total, infinity()));
  }
}

// Part: a station, whose rays are those of `station_rays` from `first_station_ray`.
KERNEL(sum_gradients, const float* gradients, int ray_count, const int* station_rays,
       const int* first_station_ray, int corrections, float* sums) {
  for (Work work(LAUNCH); work.next();) {
    Input gradient(gradients, 2 * ray_count, work.model);
    Real p = splat(0.f), s = splat(0.f);
    for (int n = first_station_ray[work.part]; n < first_station_ray[work.part + 1]; n++)
      p += gradient[2 * station_rays[n]], s += gradient[2 * station_rays[n] + 1];
    Output out(sums, corrections, work.model);
    out.set(2 * work.part, p), out.set(2 * work.part + 1, s);
  }
}

// Part: one of the `rank` vectors of M, each a row of `vectors`.
KERNEL(project_gradients, const float* sums, int corrections, const float* vectors, int rank,
       float* projections) {
  for (Work work(LAUNCH); work.next();) {
    Input gradient(sums, corrections, work.model);
    const float* row = vectors + (long long)work.part * corrections;
    Real p = splat(0.f), s = splat(0.f);
    for (int n = 0; n < corrections; n += 2)
      p += row[n] * gradient[n], s += row[n + 1] * gradient[n + 1];
    Output(projections, rank, work.model).set(work.part, p + s);
  }
}

// A row of `solver` has a correction's factor of each projection, and then these: its entry in the
// diagonal of M, in −M·Λ·c₀ and in c₀, and those of Λ with its station's P and S.
enum { OF_GRADIENT, OFFSET, REFERENCE, PRIOR_WITH_P, PRIOR_WITH_S, SOLVER_COLUMNS };

// Part: a station. Writes c − c₀ to `delays`, and its share of cᵀ·Λ·c to the last rows of `parts`.
KERNEL(solve_corrections, const float* sums, const float* projections, int corrections, int rank,
       const float* solver, float* delays, float* parts, int rows) {
  for (Work work(LAUNCH); work.next();) {
    Input gradient(sums, corrections, work.model), projection(projections, rank, work.model);
    int first = 2 * work.part;
    const float* of_p = solver + (long long)first * (rank + SOLVER_COLUMNS);
    const float* of_s = of_p + rank + SOLVER_COLUMNS;
    Real p = splat(0.f), s = splat(0.f);
    for (int n = 0; n < rank; n++) p += of_p[n] * projection[n], s += of_s[n] * projection[n];
    auto corrected = [&](Real change, const float* own, int row) INLINED {
      change += own[OF_GRADIENT] * gradient[row] + own[OFFSET];
      // An Earth that is ruled out has left meaningless gradients.
      change = select(magnitude(change) < 1e3f, change, 0.f);
      Output(delays, corrections, work.model).set(row, change);
      return own[REFERENCE] + change;
    };
    of_p += rank, of_s += rank;
    p = corrected(p, of_p, first), s = corrected(s, of_s, first + 1);
    Real penalty = p * (of_p[PRIOR_WITH_P] * p + of_p[PRIOR_WITH_S] * s) +
                   s * (of_s[PRIOR_WITH_P] * p + of_s[PRIOR_WITH_S] * s);
    Output(parts, rows, work.model).set(rows - corrections / 2 + work.part, penalty);
  }
}

// The layers' prior goes to one `row` of `parts`: |R·ln(values/centre)|², where R is `prior_root`,
// and Student's term for each fall in ln Vp between the first `stacked` parameters.
KERNEL(prior_penalty, const float* values, int parameters, const float* prior_centre,
       const float* prior_root, int terms, int stacked, float fall_weight, float fall_square,
       float* parts, int rows, int row) {
  for (Work work(LAUNCH); work.next();) {
    Input given(values, parameters, work.model);
    Real penalty = splat(0.f);
    for (int term = 0; term < terms; term++) {
      const float* factors = prior_root + term * parameters;
      Real sum = splat(0.f);
      for (int n = 0; n < parameters; n++)
        if (factors[n] != 0.f) sum += factors[n] * logarithm(given[n] / prior_centre[n]);
      penalty += sum * sum;
    }
    for (int n = 1; n < stacked; n++) {
      float allowed = prior_centre[n - 1] / prior_centre[n];
      Real ratio = given[n - 1] / given[n] / (allowed > 1.f ? allowed : 1.f);
      Real fall = logarithm(larger(ratio, 1.f));
      penalty += fall_weight * logarithm(1.f + fall * fall / fall_square);
    }
    Output(parts, rows, work.model).set(row, penalty);
  }
}
