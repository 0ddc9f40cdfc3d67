// A state as a profile: a row for each layer, and one more where the Moho cuts one, each with a
// level that is nearly ln Vs. Near the posterior the data change by J·δ when the levels change by
// δ, so
//
//   H = Jᵀ·J / temperature + the prior's own precision
//
// says which changes cost little. `posterior/profile.py` is the reference, and explains the
// constants. J only shapes proposals: however wrong it is, the chains keep their posterior.

// As `Metric.table` writes it. Then come `rank` curves of `knots` + 1 numbers: the whitened data's
// change for a unit rise in ln Vs below the surface, and below each knot. As many more give their
// change when the ground there is wet.
struct Metric {
  float least_size, first_knot, knot_spacing, knots, rank;

  INLINE const float* curve(int n) const { return &rank + 1 + n * (int(knots) + 1); }

  // Where a depth lies along the curves.
  INLINE Real place_of(Real log_depth) const {
    Real place = 1.f + clamp((log_depth - first_knot) / knot_spacing, 0.f, knots - 1.001f);
    return select(log_depth > SURFACE, place, 0.f);
  }

  INLINE Real at(int n, Real place) const {
    Real here, next;
    Index cell = truncate(place);
    gather_pair(curve(n), cell, here, next);
    return here + (place - to_real(cell)) * (next - here);
  }
};

constexpr float LEVEL_PER_LOGIT = MANTLE_SCALE / MANTLE_CENTRE;
constexpr float MANTLE_SPREAD = 0.04f, SITE_SPREAD = 1.f, SITE_STEP_SPREAD = 0.4f;

struct Profile {
  const LayerPrior& prior;
  const Metric& metric;
  LayerState<float> state;
  Output scratch;
  Real temperature;

  // Each of these has a number for each row. The factor of H follows them.
  enum Vector { LEVEL, DIRECTION, PLACE, RESPONSE, VECTORS };

  static INLINE int max_layers_of(const LayerPrior& prior) {
    return int(prior.most_layers) + (prior.boundary == MOHO);
  }
  static INLINE int scratch_rows(const LayerPrior& prior) {
    return max_layers_of(prior) * (VECTORS + max_layers_of(prior));
  }
  INLINE int max_layers() const { return max_layers_of(prior); }
  INLINE Real get(int vector, int row) const { return scratch[vector * max_layers() + row]; }
  INLINE void set(int vector, int row, Real value) const {
    scratch.set(vector * max_layers() + row, value);
  }
  INLINE Real pick(int vector, Real row) const {
    Real found = get(vector, 0);
    for (int i = 1; i < max_layers(); i++) found = select(row == float(i), get(vector, i), found);
    return found;
  }

  INLINE Real rows() const { return state.whole(LAYER_COUNT) + float(prior.boundary == MOHO); }

  // With no Moho, every row is above it.
  INLINE Real last_crust_row() const {
    return prior.boundary == MOHO ? state.layer_at(state.whole(LOG_BOUNDARY)) : splat(max_layers());
  }

  INLINE Real log_top(int row, Real last_crust) const {
    Real own = row < state.max_layers ? state.get(row, LOG_TOP) : splat(NOWHERE);
    if (row == 0) return own;
    Real below =
        select(last_crust == row - 1.f, state.whole(LOG_BOUNDARY), state.get(row - 1, LOG_TOP));
    return select(last_crust >= float(row), own, below);
  }

  INLINE Real mantle_offset(int layer) const {
    return logarithm(MANTLE_CENTRE + deep_rise(state.get(layer, LOG_TOP)));
  }

  // The levels that are inserted, removed or moved between `read` and `write`.
  INLINE void insert_row(Real row, Mask where) const {
    for (int i = max_layers() - 1; i > 0; i--)
      set(LEVEL, i, select(where & (row <= float(i)), get(LEVEL, i - 1), get(LEVEL, i)));
  }
  INLINE void remove_row(Real row, Mask where) const {
    for (int i = 1; i + 1 < max_layers(); i++)
      set(LEVEL, i, select(where & (row <= float(i)), get(LEVEL, i + 1), get(LEVEL, i)));
  }
  INLINE void advance(Real distance) const {
    for (int i = 0; i < max_layers(); i++)
      set(LEVEL, i, get(LEVEL, i) + distance * get(DIRECTION, i));
  }
  INLINE Real contrast(Real row) const { return pick(LEVEL, row) - pick(LEVEL, row - 1.f); }
};

// ln of the volume of the mantle's shares for a unit volume of its levels.
SHARED Real log_volume(const Profile& profile) {
  Real total = splat(0.f), last_crust = profile.last_crust_row(), rows = profile.rows();
  for (int i = 1; profile.prior.boundary == MOHO && i < profile.max_layers(); i++) {
    Real share = profile.state.get(i - 1, MANTLE_SHARE);
    Real own = logarithm(share * (1.f - share) * (1.f / LEVEL_PER_LOGIT));
    total += select((last_crust < float(i)) & (rows > float(i)), own, 0.f);
  }
  return total;
}

SHARED void read_levels(const Profile& profile) {
  Real last_crust = profile.last_crust_row();
  for (int i = 0; i < profile.max_layers(); i++) {
    Real level = i < profile.state.max_layers ? profile.state.get(i, LOG_VS) : splat(0.f);
    if (i > 0 && profile.prior.boundary == MOHO) {
      Real mantle = LEVEL_PER_LOGIT * logit(profile.state.get(i - 1, MANTLE_SHARE));
      level = select(last_crust < float(i), profile.mantle_offset(i - 1) + mantle, level);
    }
    profile.set(Profile::LEVEL, i, level);
  }
}

SHARED void write_levels(const Profile& profile) {
  // Beyond this logit a share is next to 0 or 1, and has no volume.
  constexpr float MOST_LOGIT = 30.f;
  const LayerState<float>& state = profile.state;
  Real last_crust = profile.last_crust_row(), count = state.whole(LAYER_COUNT);
  for (int i = 0; i < state.max_layers; i++) {
    Mask in_use = count > float(i);
    Real crust = profile.get(Profile::LEVEL, i);
    state.set(i, LOG_VS, select(in_use & (last_crust >= float(i)), crust, state.get(i, LOG_VS)));
    if (profile.prior.boundary != MOHO) continue;
    Real excess = profile.get(Profile::LEVEL, i + 1) - profile.mantle_offset(i);
    Real odds = exponential(clamp(excess * (1.f / LEVEL_PER_LOGIT), -MOST_LOGIT, MOST_LOGIT));
    Mask in_mantle = in_use & (last_crust <= float(i));
    state.set(i, MANTLE_SHARE, select(in_mantle, odds / (1.f + odds), state.get(i, MANTLE_SHARE)));
  }
}

// The lower triangle of H, of which no lane uses more than `used` rows.
struct Precision {
  const Profile& profile;
  int used;

  INLINE Real at(int row, int column) const { return profile.get(Profile::VECTORS + row, column); }
  INLINE void set(int row, int column, Real value) const {
    profile.set(Profile::VECTORS + row, column, value);
  }

  INLINE Real spread(int row, Real last_crust) const {
    constexpr float DEPTHS[] = {0.3f, 2.f, 6.f, 15.f, 30.f};
    constexpr float SPREADS[] = {0.5f, 0.27f, 0.12f, 0.08f, 0.06f};
    const LayerPrior& prior = profile.prior;
    if (prior.law == SITE_VELOCITIES) return splat(SITE_SPREAD);
    if (prior.law == EVEN_VELOCITIES) return splat(0.29f * (prior.most_vs - prior.least_vs));
    Real top = exponential(profile.log_top(row, last_crust));
    Real bottom =
        row + 1 < profile.max_layers() ? exponential(profile.log_top(row + 1, last_crust)) : top;
    Real crust = interpolate(0.5f * (top + bottom), DEPTHS, SPREADS);
    return select(last_crust < float(row), MANTLE_SPREAD, crust);
  }

  INLINE void of_prior() const {
    Real last_crust = profile.last_crust_row(), rows = profile.rows();
    for (int i = 0; i < used; i++) {
      Real own = spread(i, last_crust);
      for (int j = 0; j < i; j++) set(i, j, splat(0.f));
      set(i, i, 1.f / (own * own));
      if (i == 0 || profile.prior.law != SITE_VELOCITIES) continue;
      Real tie = select(rows > float(i), 1.f / (SITE_STEP_SPREAD * SITE_STEP_SPREAD), 0.f);
      set(i, i, at(i, i) + tie);
      set(i - 1, i - 1, at(i - 1, i - 1) + tie);
      set(i, i - 1, -tie);
    }
  }

  // Sets RESPONSE to a row of J, over the root of the temperature.
  INLINE void respond(int n) const {
    Real rows = profile.rows(), scale = inverse_root(profile.temperature), from_below = splat(0.f);
    for (int i = used - 1; i >= 0; i--) {
      Real from_top =
          select(rows > float(i), profile.metric.at(n, profile.get(Profile::PLACE, i)), 0.f);
      profile.set(Profile::RESPONSE, i, scale * (from_top - from_below));
      from_below = from_top;
    }
  }

  INLINE void add_data() const {
    Real last_crust = profile.last_crust_row();
    for (int i = 0; i < used; i++)
      profile.set(Profile::PLACE, i, profile.metric.place_of(profile.log_top(i, last_crust)));
    for (int n = 0; n < int(profile.metric.rank); n++) {
      respond(n);
      for (int i = 0; i < used; i++) {
        Real own = profile.get(Profile::RESPONSE, i);
        for (int j = 0; j <= i; j++) set(i, j, at(i, j) + own * profile.get(Profile::RESPONSE, j));
      }
    }
  }

  // In place, to Cholesky's factor with its diagonal inverted.
  INLINE void factorise() const {
    // A pivot that rounding has taken below this share of its entry is noise.
    constexpr float LEAST_PIVOT = 1e-6f;
    for (int i = 0; i < used; i++) {
      for (int j = 0; j <= i; j++) {
        Real rest = at(i, j);
        for (int k = 0; k < j; k++) rest -= at(i, k) * at(j, k);
        set(i, j, j < i ? rest * at(j, j) : inverse_root(larger(rest, LEAST_PIVOT * at(i, i))));
      }
    }
  }

  // DIRECTION goes from b to H⁻¹·b. Returns bᵀ·H⁻¹·b.
  INLINE Real solve() const {
    Real product = splat(0.f);
    for (int i = 0; i < used; i++) {
      Real rest = profile.get(Profile::DIRECTION, i);
      for (int k = 0; k < i; k++) rest -= at(i, k) * profile.get(Profile::DIRECTION, k);
      rest *= at(i, i);
      profile.set(Profile::DIRECTION, i, rest);
      product += rest * rest;
    }
    for (int i = used - 1; i >= 0; i--) {
      Real rest = profile.get(Profile::DIRECTION, i);
      for (int k = i + 1; k < used; k++) rest -= at(k, i) * profile.get(Profile::DIRECTION, k);
      profile.set(Profile::DIRECTION, i, rest * at(i, i));
    }
    for (int i = used; i < profile.max_layers(); i++)
      profile.set(Profile::DIRECTION, i, splat(0.f));
    return product;
  }
};

SHARED Precision factorised(const Profile& profile) {
  int used = 0;
  while (used < profile.max_layers() && any(profile.rows() > float(used))) used++;
  Precision factor = {profile, used};
  factor.of_prior();
  factor.add_data();
  factor.factorise();
  return factor;
}

// Finds the cheapest change that raises `row` by 1 over `above`, which may be no row at all, and
// returns how far the posterior is likely to reach along it.
SHARED Real find_direction(const Profile& profile, const Real& row, const Real& above) {
  Precision factor = factorised(profile);
  for (int i = 0; i < factor.used; i++)
    profile.set(Profile::DIRECTION, i,
                select(row == float(i), 1.f, select(above == float(i), -1.f, 0.f)));
  // A lane that names no row gets no direction.
  Real variance = larger(factor.solve(), 1e-20f);
  for (int i = 0; i < factor.used; i++)
    profile.set(Profile::DIRECTION, i, profile.get(Profile::DIRECTION, i) / variance);
  return square_root(variance);
}

// Changes the levels so that the data least notice `amount` times the drying of the ground from
// one depth down to another.
SHARED void make_up_for_drying(const Profile& profile, const Real& log_top, const Real& log_bottom,
                               const Real& amount) {
  const Metric& metric = profile.metric;
  Precision factor = factorised(profile);
  Real top = metric.place_of(log_top), bottom = metric.place_of(log_bottom);
  for (int i = 0; i < factor.used; i++) profile.set(Profile::DIRECTION, i, splat(0.f));
  for (int n = 0, wet = int(metric.rank); n < int(metric.rank); n++, wet++) {
    Real lost = (metric.at(wet, top) - metric.at(wet, bottom)) * inverse_root(profile.temperature);
    factor.respond(n);
    for (int i = 0; i < factor.used; i++) {
      Real pull = lost * profile.get(Profile::RESPONSE, i);
      profile.set(Profile::DIRECTION, i, profile.get(Profile::DIRECTION, i) + pull);
    }
  }
  factor.solve();
  read_levels(profile);
  profile.advance(amount);
  write_levels(profile);
}
