// Proposals for Earths with any number of layers. All chains make one kind of move in a step.
// `posterior/moves.py` is the reference, and explains the constants.

constexpr float BIRTH_OR_DEATH = 0.3f, VELOCITY_MOVE = 0.48f, INTERFACE_MOVE = 0.74f,
                MATERIAL_MOVE = 0.84f, MOHO_EXCHANGE = 0.92f;
constexpr float MOHO_MOVES = 0.15f, CLEAR_CONTRAST = 3.f;
constexpr float ANISOTROPY_MOVES = 0.1f;
constexpr float WETTING = 0.27f;
// A layer that no lane has.
constexpr float NO_LAYER = -9.f;

constexpr float HIDDEN_CONTRAST = 0.06f, CRUST_VPVS_TRADE_OFF = 0.06f;
constexpr float EXCHANGE_RISE = 0.06f, EXCHANGE_SINKING = 0.03f;

// A new contrast is normal, with one of three multiples of a deviation.
INLINE Real drawn_contrast(Random& random, Real deviation, float least_size) {
  Real kind = random.any_of(splat(3.f));
  Real size = select(kind == 0.f, least_size, select(kind == 1.f, 1.f, 2.5f));
  return size * deviation * random.normal();
}

SHARED Real contrast_log_density(const Real& contrast, const Real& deviation, float least_size) {
  auto normal = [&](float size) INLINED {
    Real ratio = contrast / (size * deviation);
    return exponential(-0.5f * ratio * ratio) * (0.39894228f / 3.f / size);
  };
  return logarithm((normal(least_size) + normal(1.f) + normal(2.5f)) / deviation);
}

// Changes a state in place.
struct Mover {
  const LayerPrior& prior;
  const Metric& metric;
  LayerState<float> state;
  Profile profile;
  Random random;
  Real warmth, count;

  INLINE Real step(float least, float most) {
    Real size = warmth * random.log_uniform(least, most);
    return size * random.normal();
  }
  INLINE Real depth_step() { return step(0.04f, 1.2f); }
  INLINE Real share_step() { return step(0.06f, 1.f); }

  // Zero for half the chains.
  INLINE Real factor(float low, float high) {
    Real drawn = random.uniform();
    return select(drawn < 0.5f, low + 2.f * (high - low) * drawn, 0.f);
  }

  // In the mantle a layer keeps a crustal Vs that no datum feels: this much above the last layer's.
  INLINE Real drawn_hidden() {
    return drawn_contrast(random, splat(HIDDEN_CONTRAST), metric.least_size);
  }
  INLINE Real hidden_log_density(Real hidden) const {
    return contrast_log_density(hidden, splat(HIDDEN_CONTRAST), metric.least_size);
  }

  INLINE Real velocity() {
    Real row = random.any_of(profile.rows()), before = log_volume(profile);
    read_levels(profile);
    Real size = 1.5f * random.log_uniform(metric.least_size, 2.f);
    size *= random.normal();
    profile.advance(size * find_direction(profile, row, splat(NO_LAYER)));
    write_levels(profile);
    return log_volume(profile) - before;
  }

  // The clearer a contrast, the less its depth can change.
  INLINE Real freedom(Real contrast, Real deviation) const {
    Real clarity = contrast / (CLEAR_CONTRAST * deviation);
    return inverse_root(1.f + clarity * clarity);
  }

  // The contrast is taken out at the old depth, and put in at the new.
  INLINE Real interface() {
    Real row = 1.f + random.any_of(profile.rows() - 1.f), before = log_volume(profile);
    Real last_crust = profile.last_crust_row();
    if (prior.boundary == MOHO) row = select(random.uniform() < MOHO_MOVES, last_crust + 1.f, row);
    Mask is_moho = row == last_crust + 1.f;
    read_levels(profile);
    Real contrast = profile.contrast(row), deviation = find_direction(profile, row, row - 1.f);
    profile.advance(-contrast);

    Real free = freedom(contrast, deviation), normal = random.normal();
    Real change = normal * free * random.log_uniform(0.25f * metric.least_size, 2.f);
    Real layer = select(is_moho, NO_LAYER, row - select(row > last_crust, 1.f, 0.f));
    state.add(layer, LOG_TOP, select(layer < count, change, 0.f));
    state.set_whole(LOG_BOUNDARY, state.whole(LOG_BOUNDARY) + select(is_moho, change, 0.f));

    Real new_deviation = find_direction(profile, row, row - 1.f);
    Mask as_clear = (random.uniform() < 0.5f) & !is_moho;
    Real growth = select(as_clear, new_deviation / deviation, 1.f);
    profile.advance(growth * contrast);
    write_levels(profile);

    Real narrowing = free / freedom(growth * contrast, new_deviation);
    Real way_back = logarithm(narrowing) - 0.5f * normal * normal * (narrowing * narrowing - 1.f);
    Mask possible = (profile.last_crust_row() == last_crust) & (row < profile.rows());
    Real ratio = log_volume(profile) - before + logarithm(growth) + way_back;
    return select(possible, ratio, -infinity());
  }

  // The last row of the crust becomes the first of the mantle, or the other way round.
  INLINE Real exchange_moho() {
    Mask upward = random.uniform() < 0.5f;
    Real last_crust = profile.last_crust_row(), before = log_volume(profile);
    Real layer = last_crust + select(upward, 0.f, 1.f), sign = select(upward, 1.f, -1.f);
    Mask possible = (layer > 0.f) & (layer < count);
    layer = select(possible, layer, NO_LAYER);
    Real hidden = state.pick(layer, LOG_VS) - state.pick(layer - 1.f, LOG_VS);
    hidden = select(upward, drawn_hidden(), hidden);
    read_levels(profile);
    Real rise = sign * random.uniform(0.f, EXCHANGE_RISE);
    for (int i = 0; i < profile.max_layers(); i++)
      profile.set(Profile::LEVEL, i,
                  profile.get(Profile::LEVEL, i) + select(layer == float(i), rise, 0.f));

    Real of_top = sign * random.uniform(0.f, EXCHANGE_SINKING);
    Real of_bottom = of_top * random.uniform(0.5f, 2.5f);
    Real moho = state.whole(LOG_BOUNDARY), other = state.pick(layer, LOG_TOP);
    state.put(layer, LOG_TOP, moho + select(upward, of_bottom, of_top));
    state.set_whole(LOG_BOUNDARY,
                    select(possible, other + select(upward, of_top, of_bottom), moho));
    write_levels(profile);
    state.put(select(upward, layer, NO_LAYER), LOG_VS, state.pick(layer - 1.f, LOG_VS) + hidden);
    state.put(select(upward, NO_LAYER, layer - 1.f), MANTLE_SHARE, random.uniform());

    possible = possible & (profile.last_crust_row() == last_crust - sign);
    return select(possible, log_volume(profile) - before - sign * hidden_log_density(hidden),
                  -infinity());
  }

  // Vs²/Vp², through which Vp acts on the waves.
  INLINE Real dryness(Real share) const {
    Real vpvs = prior.least_vpvs + share * (prior.most_vpvs - prior.least_vpvs);
    return 1.f / (vpvs * vpvs);
  }

  INLINE void vpvs() {
    Real layer = random.any_of(count), share = random.uniform();
    // Picks say much of it, so there most steps are short.
    if (prior.vpvs_spread > 0.f) {
      Real moved = state.pick(layer, VPVS_SHARE) + 0.5f * share_step();
      share = magnitude(moved - 2.f * nearest_integer(0.5f * moved));
    }
    if (prior.least_vpvs < prior.most_vpvs && prior.boundary != MOHO) {
      Real drying = (dryness(share) - dryness(state.pick(layer, VPVS_SHARE))) / WETTING;
      Real top = state.pick(layer, LOG_TOP);
      Real bottom = select(layer + 1.f < count, state.pick(layer + 1.f, LOG_TOP), NOWHERE);
      if (prior.boundary == WATER_TABLE) bottom = clamp(state.whole(LOG_BOUNDARY), top, bottom);
      make_up_for_drying(profile, top, bottom, drying * random.uniform(0.6f, 1.4f));
    }
    state.put(layer, VPVS_SHARE, share);
  }

  // A layer's value for the other side of the Moho, which no datum feels.
  INLINE void hidden() {
    Real layer = random.any_of(count), last_crust = profile.last_crust_row();
    state.put(select(layer < last_crust, layer, NO_LAYER), MANTLE_SHARE, random.uniform());
    state.add(select(layer > last_crust, layer, NO_LAYER), LOG_VS,
              HIDDEN_CONTRAST * random.normal());
  }

  INLINE void materials() {
    vpvs();
    if (prior.boundary == MOHO) hidden();
  }

  INLINE void crust_vpvs() {
    Real change = step(prior.vpvs_spread > 0.f ? 0.02f : 0.15f, 1.f);
    Real slowing = change * random.uniform(0.f, CRUST_VPVS_TRADE_OFF);
    Real share = state.whole(CRUST_VPVS_SHARE) + change;
    state.set_whole(CRUST_VPVS_SHARE, share - nearest_integer(share - 0.5f));
    for (int i = 0; i < state.max_layers; i++)
      state.set(i, LOG_VS, state.get(i, LOG_VS) - select(count > float(i), slowing, 0.f));
  }

  INLINE void anisotropy() {
    for (int n = FIRST_ANISOTROPY_SHARE; n < FIRST_ANISOTROPY_SHARE + int(prior.ratios); n++) {
      Real step = share_step(), moved = state.whole(n) + 0.25f * step;
      state.set_whole(n, magnitude(moved - 2.f * nearest_integer(0.5f * moved)));
    }
  }

  INLINE void water_table() {
    Real before = state.whole(LOG_BOUNDARY), after = before + 4.f * step(0.1f, 1.f);
    make_up_for_drying(profile, before, after, random.uniform(0.6f, 1.4f));
    state.set_whole(LOG_BOUNDARY, after);
  }

  INLINE void whole(float kind) {
    bool movable = prior.least_boundary < prior.most_boundary;
    Real change = depth_step(), sinking = change;
    if (kind < 1.f / 3 || !movable) {
      change *= prior.contrast;
      Real faster = change * random.uniform();
      for (int i = 0; i < state.max_layers; i++) {
        Real top = state.get(i, LOG_TOP);
        if (i > 0) state.set(i, LOG_TOP, select(top < NOWHERE, top + change, top));
        state.set(i, LOG_VS, state.get(i, LOG_VS) + select(top < NOWHERE, faster, 0.f));
      }
      sinking = movable ? change : splat(0.f);
    } else if (prior.boundary == WATER_TABLE) {
      return water_table();
    } else {
      sinking = change = 0.25f * change;
      Real layer = random.any_of(count);
      state.add(layer, LOG_VS, change * factor(0.f, 1.f));
    }
    state.set_whole(LOG_BOUNDARY, state.whole(LOG_BOUNDARY) + sinking);
    if (prior.least_vpvs > 0.f) return;
    Real share = state.whole(CRUST_VPVS_SHARE) + change * factor(-3.f, 0.f);
    Real alone = share_step();
    share += alone * factor(0.f, 1.f);
    state.set_whole(CRUST_VPVS_SHARE, share - nearest_integer(share - 0.5f));
  }

  INLINE Mask is_in_mantle(Real log_depth) const {
    return prior.boundary == MOHO ? log_depth > state.whole(LOG_BOUNDARY) : never();
  }

  INLINE void copy_layer(int from, int to, Mask where) const {
    for (int column = 0; column < 4; column++)
      state.set(to, column, select(where, state.get(from, column), state.get(to, column)));
  }

  // Both halves start alike. Returns the lower one.
  INLINE Real split(Mask born) {
    Real top = random.uniform(prior.shallowest, prior.deepest);
    Real lower = select(born, state.layer_at(top) + 1.f, NO_LAYER);
    Mask in_mantle = is_in_mantle(top);
    for (int i = state.max_layers - 1; i > 0; i--) copy_layer(i - 1, i, born & (lower <= float(i)));
    state.put(lower, LOG_TOP, top);
    state.set_whole(LAYER_COUNT, count + select(born, 1.f, 0.f));
    profile.insert_row(lower + select(in_mantle, 1.f, 0.f), born);

    Real renewed = lower - random.any_of(splat(2.f));
    state.put(renewed, VPVS_SHARE, random.uniform());
    state.put(select(in_mantle, NO_LAYER, lower - 1.f), MANTLE_SHARE, random.uniform());
    return lower;
  }

  INLINE void merge(Mask dying, Real lower, Mask in_mantle) {
    Real upper = select(dying, lower - 1.f, NO_LAYER),
         surviving = lower - random.any_of(splat(2.f));
    state.put(upper, VPVS_SHARE, state.pick(surviving, VPVS_SHARE));
    state.put(select(in_mantle, NO_LAYER, upper), MANTLE_SHARE, state.pick(lower, MANTLE_SHARE));
    for (int i = 1; i + 1 < state.max_layers; i++)
      copy_layer(i + 1, i, dying & (lower <= float(i)));
    state.put(select(dying, count - 1.f, NO_LAYER), LOG_TOP, splat(NOWHERE));
    state.set_whole(LAYER_COUNT, state.whole(LAYER_COUNT) - select(dying, 1.f, 0.f));
    profile.remove_row(lower + select(in_mantle, 1.f, 0.f), dying);
  }

  // A contrast is put in, or taken out, along the direction that it has in the split profile.
  INLINE Real birth_or_death() {
    Mask growing = random.uniform() < 0.5f;
    Mask born = growing & (count < prior.most_layers);
    Mask dying = !growing & (count > prior.least_layers);
    Real before = log_volume(profile), doomed = 1.f + random.any_of(count - 1.f);
    read_levels(profile);
    Real lower = select(dying, doomed, split(born));
    Mask in_mantle = is_in_mantle(state.pick(lower, LOG_TOP));
    Real row = lower + select(in_mantle, 1.f, 0.f);

    Real deviation = find_direction(profile, row, row - 1.f);
    Real drawn = drawn_contrast(random, deviation, metric.least_size);
    Real contrast = select(born, drawn, profile.contrast(row));
    Real hidden = state.pick(lower, LOG_VS) - state.pick(lower - 1.f, LOG_VS);
    hidden = select(born, drawn_hidden(), hidden);
    // The density of proposing this interface, over the chance of proposing to remove it.
    Real odds = logarithm((state.whole(LAYER_COUNT) - 1.f) / (prior.deepest - prior.shallowest)) +
                contrast_log_density(contrast, deviation, metric.least_size) +
                select(in_mantle, hidden_log_density(hidden), 0.f);

    profile.advance(select(born, contrast, -contrast));
    merge(dying, lower, in_mantle);
    write_levels(profile);
    Real hidden_vs = state.pick(lower - 1.f, LOG_VS) + hidden;
    state.put(select(born & in_mantle, lower, NO_LAYER), LOG_VS, hidden_vs);
    Real ratio = log_volume(profile) - before + select(born, -odds, odds);
    return select(born | dying, ratio, -infinity());
  }
};

// Writes each proposal, the gain that it needs, and its layers: 0 if it is outside the prior.
KERNEL(propose_layers, const float* states, int numbers, const float* places, int seed, int step,
       const float* layer_prior, const float* metric_table, float* scratch, float* proposed,
       float* needed, float* layer_counts) {
  const LayerPrior& prior = *reinterpret_cast<const LayerPrior*>(layer_prior);
  const Metric& metric = *reinterpret_cast<const Metric*>(metric_table);
  int max_layers = int(prior.most_layers);
  for (Work work(LAUNCH); work.next();) {
    Input place(places, PLACE_ROWS, work.model);
    GivenLayers state = {Input(states, numbers, work.model), max_layers, prior.columns()};
    GivenLayers proposal = {Input(proposed, numbers, work.model), max_layers, prior.columns()};
    Output out(proposed, numbers, work.model);
    for (int i = 0; i < numbers; i++) out.set(i, state.rows[i]);

    Random random(seed, place[CHAIN_NUMBER], step, PROPOSING);
    LayerState<float> moved = {out, max_layers, prior.columns()};
    Output own_scratch(scratch, Profile::scratch_rows(prior), work.model);
    Profile profile = {prior, metric, moved, own_scratch, place[TEMPERATURE]};
    Mover mover = {prior, metric, moved, profile, random, place[WARMTH], state.whole(LAYER_COUNT)};
    Schedule schedule(seed, step);
    float kind = schedule.uniform(), variant = schedule.uniform();
    Real log_ratio = splat(0.f);
    if (prior.ratios > 0.f && schedule.uniform() < ANISOTROPY_MOVES)
      mover.anisotropy();
    else if (kind < BIRTH_OR_DEATH && prior.least_layers < prior.most_layers)
      log_ratio = mover.birth_or_death();
    else if (kind < VELOCITY_MOVE)
      log_ratio = mover.velocity();
    else if (kind < INTERFACE_MOVE)
      log_ratio = mover.interface();
    else if (kind < MATERIAL_MOVE && prior.least_vpvs == 0.f && variant < 0.5f)
      mover.crust_vpvs();
    else if (kind < MATERIAL_MOVE)
      mover.materials();
    else if (kind < MOHO_EXCHANGE && prior.boundary == MOHO)
      log_ratio = mover.exchange_moho();
    else
      mover.whole(variant);

    Real weight = log_prior(prior, proposal) + log_ratio;
    Real gain = log_prior(prior, state) - weight + logarithm(mover.random.uniform());
    Mask inside = weight > -infinity();
    store(needed + work.model, select(inside, gain, infinity()));
    store(layer_counts + work.model, select(inside, proposal.whole(LAYER_COUNT), 0.f));
  }
}
