// The prior on Earths with any number of layers: its density, and the Earth that a state stands
// for. `posterior/free_layers.py` and `vs_priors.py` are the reference, and explain the
// constants; `states.py` gives the layout.

enum LayerColumn { LOG_TOP, LOG_VS, VPVS_SHARE, MANTLE_SHARE };
enum WholeColumn { LAYER_COUNT, LOG_BOUNDARY, CRUST_VPVS_SHARE, FIRST_ANISOTROPY_SHARE };
constexpr float LOG_SURFACE = -40.f, LOG_UNUSED_TOP = 20.f;
enum VsPrior { UNIFORM_VS, NEAR_SURFACE_VS, CRUSTAL_VS };
enum Boundary { NO_BOUNDARY, WATER_TABLE, MOHO };

// `FreeLayers.table` writes these fields. Depths are logarithms, and so are the bounds on
// Vs. `min_vpvs` is 0 where the crust, its sediment and the mantle have their own.
struct LayerPrior {
  float min_count, max_count, shallowest, deepest;
  float boundary, min_boundary, max_boundary;
  float vs_prior, min_vs, max_vs, lid_depth, lid_vs, contrast, mantle_vs;
  float min_vpvs, max_vpvs, sea, density_law, max_decrease, vpvs_spread;
  // The number of ratios Vsh/Vsv, and the ends of each one's range.
  float ratios, ratio_ends[2][2], cuts;

  // A state has a column more if it has two ratios.
  INLINE int columns() const { return ratios > 1.f ? 5 : 4; }

  // The depths at which every model is cut follow the fields in memory.
  INLINE float cut(int n) const { return (&cuts)[1 + n]; }
};

// A chain's state. Where a layer is a Real, each lane names its own.
template <class Float>
struct LayerState {
  Column<Float> rows;
  int max_layers, columns;

  INLINE Real get(int layer, int column) const { return rows[columns * layer + column]; }
  INLINE void set(int layer, int column, Real value) const {
    rows.set(columns * layer + column, value);
  }
  INLINE Real whole(int column) const { return get(max_layers, column); }
  INLINE void set_whole(int column, Real value) const { set(max_layers, column, value); }

  INLINE Real pick(Real layer, int column) const {
    Real found = get(0, column);
    for (int i = 1; i < max_layers; i++) found = select(layer == float(i), get(i, column), found);
    return found;
  }
  INLINE void put(Real layer, int column, Real value) const {
    for (int i = 0; i < max_layers; i++)
      set(i, column, select(layer == float(i), value, get(i, column)));
  }
  INLINE void add(Real layer, int column, Real change) const {
    put(layer, column, pick(layer, column) + change);
  }
  // Returns the layer that holds this depth.
  INLINE Real layer_at(Real log_depth) const {
    Real layer = splat(0.f);
    for (int i = 1; i < max_layers; i++) layer += select(get(i, LOG_TOP) <= log_depth, 1.f, 0.f);
    return layer;
  }
};
using ConstLayerState = LayerState<const float>;

// Interpolates linearly between the knots, and is constant beyond them.
template <int KNOTS>
INLINE Real interpolate(Real x, const float (&at)[KNOTS], const float (&values)[KNOTS]) {
  Real found = splat(values[0]);
  for (int i = 1; i < KNOTS; i++) {
    float slope = (values[i] - values[i - 1]) / (at[i] - at[i - 1]);
    found += slope * (clamp(x, at[i - 1], at[i]) - at[i - 1]);
  }
  return found;
}

INLINE Real logit(Real share) { return logarithm((share + 1e-9f) / (1.f - share + 1e-9f)); }

INLINE Real near_surface_log_density(Real step) {
  auto kind = [&](float share, float mean)
                  INLINED { return share / mean * exponential(magnitude(step) * (-1.f / mean)); };
  Real rising = kind(0.62f, 0.22f) + kind(0.22f, 0.8f);
  Real falling = kind(0.11f, 0.15f) + kind(0.05f, 0.6f);
  return logarithm(select(step > 0.f, rising, falling));
}

// A share is a layer's Vs over the mantle's. For the first layer, `share_above` is 0.
INLINE Real crust_log_density(Real share, Real share_above, Real depth) {
  constexpr float DEPTHS[] = {0.3f, 2.f, 6.f, 15.f, 30.f, 60.f};
  constexpr float CENTRES[] = {0.2f, 0.9f, 1.45f, 1.7f, 2.05f, 2.2f};
  constexpr float SCALES[] = {0.65f, 0.48f, 0.33f, 0.26f, 0.3f, 0.32f};
  constexpr float SLIGHT_FALL = 0.03f, FALL_WEIGHT = 0.2f;
  Real centre = interpolate(depth, DEPTHS, CENTRES), scale = interpolate(depth, DEPTHS, SCALES);
  Real distance = magnitude(logit(share) - centre) / scale, tail = 1.f + exponential(-distance);
  Real bound = (1.f - SLIGHT_FALL) * share_above;
  Real falling = 1.f / (1.f + exponential(smaller((centre - logit(bound)) / scale, 80.f)));
  Real weight = select(share < bound, FALL_WEIGHT, 1.f) / (1.f - (1.f - FALL_WEIGHT) * falling);
  return logarithm(weight / (tail * tail * scale * (1.f - share))) - distance;
}

// Returns ln density up to a constant, and −∞ outside the prior. `place_layers` enforces the bound
// on a decrease.
SHARED Real log_prior(const LayerPrior& prior, const ConstLayerState& state) {
  constexpr float LOG_PEAT = -3.912023f, LOG_GRANITE = 1.3862944f, LOG_MUD = -1.89712f;
  Real count = state.whole(LAYER_COUNT), boundary = state.whole(LOG_BOUNDARY);
  Mask inside = (boundary >= prior.min_boundary) & (boundary <= prior.max_boundary);
  Mask has_no_lid = never();
  Real total = splat(0.f), share_above = splat(0.f), depth = splat(0.f);
  for (int i = 0; i < state.max_layers && any(count > float(i)); i++) {
    Real top = state.get(i, LOG_TOP), vs = state.get(i, LOG_VS), found;
    Mask allowed = (vs >= prior.min_vs) & (vs <= prior.max_vs);
    if (prior.vs_prior == UNIFORM_VS) {
      Real width = exponential(splat(prior.max_vs)) - exponential(splat(prior.min_vs));
      found = vs - logarithm(width);
    } else if (prior.vs_prior == NEAR_SURFACE_VS) {
      found = i ? near_surface_log_density(vs - state.get(i - 1, LOG_VS)) : splat(0.f);
      allowed = (i ? always() : allowed) & (vs >= LOG_PEAT) & (vs <= LOG_GRANITE);
    } else {
      Real next_top = i + 1 < state.max_layers ? state.get(i + 1, LOG_TOP) : boundary;
      Real bottom = exponential(smaller(next_top, boundary));
      Real share = exponential(vs) / prior.mantle_vs;
      found = crust_log_density(share, share_above, 0.5f * (depth + bottom));
      allowed = (share < 1.f) & (vs > LOG_MUD);
      share_above = share, depth = bottom;
    }
    if (i > 0) {
      // Sorting n independent depths multiplies their density by n!.
      found += logarithm(splat(i / (prior.deepest - prior.shallowest)));
      Real min_top = larger(state.get(i - 1, LOG_TOP), prior.shallowest);
      allowed = allowed & (top >= min_top) & (top <= prior.deepest);
    }
    has_no_lid = has_no_lid | ((top < prior.lid_depth) & (vs <= prior.lid_vs));
    total += select(count > float(i), found, 0.f);
    inside = inside & (allowed | (count <= float(i)));
  }
  return select(inside & has_no_lid, total, -infinity());
}

struct Velocities {
  Real vp, vs;
};

constexpr float MANTLE_CENTRE = 4.48f, MANTLE_SCALE = 0.1f;

// Returns what the transition zone and the lower mantle add to the Vs of a layer with this top.
INLINE Real deep_rise(Real log_top) {
  constexpr float DEEP_TOPS[] = {150.f, 400.f, 700.f, 2000.f}, RISES[] = {0.f, 0.6f, 1.6f, 2.4f};
  return interpolate(exponential(log_top), DEEP_TOPS, RISES);
}

// Returns the velocities of the ground just below this depth.
INLINE Velocities velocities_at(const LayerPrior& prior, const ConstLayerState& state,
                                Real log_depth) {
  constexpr float SATURATED_VP = 1.55f, MANTLE_VPVS = 1.8f;
  Real layer = state.layer_at(log_depth), boundary = state.whole(LOG_BOUNDARY);
  Real vs = exponential(state.pick(layer, LOG_VS)), share = state.pick(layer, VPVS_SHARE);
  Mask beneath = log_depth >= boundary, in_mantle = vs >= prior.mantle_vs;
  if (prior.boundary == MOHO) {
    Real top = state.pick(layer, LOG_TOP);
    Real mantle = MANTLE_CENTRE + MANTLE_SCALE * logit(state.pick(layer, MANTLE_SHARE));
    mantle = clamp(mantle, 3.9f, 5.1f) + deep_rise(top);
    mantle = select(top <= boundary, larger(mantle, prior.mantle_vs), mantle);
    vs = select(beneath, mantle, vs);
    in_mantle = beneath;
  }
  if (prior.min_vpvs > 0.f) {
    Real dry = vs * (prior.min_vpvs + share * (prior.max_vpvs - prior.min_vpvs));
    Real wet = prior.boundary == WATER_TABLE ? larger(dry, SATURATED_VP) : dry;
    return {select(beneath, wet, dry), vs};
  }
  Real own = prior.vpvs_spread * (share - 0.5f);
  Real rock = vs * (1.63f + 0.32f * state.whole(CRUST_VPVS_SHARE) + own);
  Real sediment = 1.16f * vs + 0.9f + 0.9f * share;
  return {select(in_mantle, (MANTLE_VPVS + own) * vs, larger(rock, sediment)), vs};
}

// Returns the next interface, boundary or cut below this depth; LOG_UNUSED_TOP if there is none.
INLINE Real next_top(const LayerPrior& prior, const ConstLayerState& state, Real log_depth) {
  Real next = splat(LOG_UNUSED_TOP);
  auto consider = [&](Real top)
                      INLINED { next = select(top > log_depth, smaller(top, next), next); };
  for (int i = 1; i < state.max_layers; i++) consider(state.get(i, LOG_TOP));
  for (int n = 0; n < int(prior.cuts); n++) consider(splat(prior.cut(n)));
  if (prior.boundary != NO_BOUNDARY) consider(state.whole(LOG_BOUNDARY));
  return next;
}

// Chains are sorted in windows of this many.
constexpr int SORTED_TOGETHER = 256;

// Returns each chain's slot when, within its window, those with the most `work` come first.
INLINE Real rank_by_work(const float* work, int model, int chains) {
  int first = model / SORTED_TOGETHER * SORTED_TOGETHER;
  float numbers[LANES];
  for (int lane = 0; lane < LANES; lane++) numbers[lane] = model + lane - first;
  Real own = load(work + model) * SORTED_TOGETHER - load(numbers), rank = splat(0.f);
  for (int n = 0; n < SORTED_TOGETHER && first + n < chains; n++)
    rank += select(own < work[first + n] * SORTED_TOGETHER - n, 1.f, 0.f);
  return rank + float(first);
}

// Writes the Earth of each proposal at its slot, and then its ratios Vsh/Vsv. Slots are sorted by
// `layer_counts`, which are 0 outside the prior, so that lanes which run together skip the same
// unused rows.
KERNEL(place_layers, const float* proposed, const float* layer_prior, const float* layer_counts,
       int chains, int max_layers, float* thresholds, int* slots, float* models) {
  const LayerPrior& prior = *reinterpret_cast<const LayerPrior*>(layer_prior);
  int most = int(prior.max_count);
  for (Work work(LAUNCH); work.next();) {
    ConstLayerState state = {Input(proposed, prior.columns() * (most + 1), work.model), most,
                             prior.columns()};
    float ranks[LANES], *earths[LANES];
    store(ranks, rank_by_work(layer_counts, work.model, chains));
    int lanes = chains - work.model < LANES ? chains - work.model : LANES;
    for (int lane = 0; lane < lanes; lane++) {
      slots[work.model + lane] = int(ranks[lane]);
      earths[lane] = &entry_of(models, 4 * max_layers + int(prior.ratios), int(ranks[lane]), 0);
    }
    auto write = [&](int row, Real value) INLINED {
      float values[LANES];
      store(values, value);
      for (int lane = 0; lane < lanes; lane++) earths[lane][row * TILE] = values[lane];
    };

    Mask valid = load(thresholds + work.model) < infinity();
    Real top = splat(LOG_SURFACE), depth = splat(0.f), vs_above = splat(0.f), first_vp = vs_above;
    for (int i = 0; i < max_layers; i++) {
      Real thickness = splat(prior.sea), density = splat(WATER_DENSITY);
      Velocities found = {splat(WATER_VP), splat(0.f)};
      if (i > 0 || prior.sea == 0.f) {
        found = velocities_at(prior, state, top);
        density = density_from(found.vp, int(prior.density_law));
        Real next = next_top(prior, state, top);
        Real bottom = select(next < LOG_UNUSED_TOP, larger(exponential(next), depth), depth);
        thickness = bottom - depth;
        top = select(next < LOG_UNUSED_TOP, next, top), depth = bottom;
      }
      write(4 * i, thickness), write(4 * i + 1, found.vp);
      write(4 * i + 2, found.vs), write(4 * i + 3, density);
      if (i == 0) first_vp = found.vp;
      valid = valid & (vs_above - found.vs <= prior.max_decrease + VELOCITY_MARGIN);
      vs_above = found.vs;
    }
    for (int n = 0; n < int(prior.ratios); n++) {
      const float* ends = prior.ratio_ends[n];
      write(4 * max_layers + n,
            ends[0] + (ends[1] - ends[0]) * state.whole(FIRST_ANISOTROPY_SHARE + n));
    }
    write(1, select(valid, first_vp, not_a_number()));
    store(thresholds + work.model, select(valid, load(thresholds + work.model), infinity()));
  }
}
