// A state as a profile: a row for each layer, and one more where the Moho cuts a layer. Near
// the posterior a change δ in the rows' ln Vs changes the whitened data by J·δ, so
//
//   H = Jᵀ·J / temperature + the prior's precision
//
// says which changes cost little. `posterior/profile.py` is the reference, and explains the
// constants. J only shapes proposals: however wrong it is, the chains keep their posterior.

// `Jacobian.table` writes these fields. Then come `rank` rows of `knots` + 1 derivatives: the
// change in the data for a unit rise in ln Vs below the surface, and below each knot. As many more
// rows give the change when the ground there is saturated.
struct Jacobian {
  float min_step, first_knot, knot_spacing, knots, rank;

  INLINE const float* derivatives(int n) const { return &rank + 1 + n * (int(knots) + 1); }

  // Returns a depth's fractional index in a row of derivatives.
  INLINE Real position_of(Real log_depth) const {
    Real position = 1.f + clamp((log_depth - first_knot) / knot_spacing, 0.f, knots - 1.001f);
    return select(log_depth > LOG_SURFACE, position, 0.f);
  }

  INLINE Real at(int n, Real position) const {
    Real here, next;
    Index cell = truncate(position);
    gather_pair(derivatives(n), cell, here, next);
    return here + (position - to_real(cell)) * (next - here);
  }
};

constexpr float LOG_VS_PER_LOGIT = MANTLE_SCALE / MANTLE_CENTRE;
constexpr float MANTLE_DEVIATION = 0.04f, SOIL_DEVIATION = 1.f, SOIL_STEP_DEVIATION = 0.25f;

struct Profile {
  const LayerPrior& prior;
  const Jacobian& jacobian;
  LayerState<float> state;
  Output scratch;
  Real temperature;

  // Each vector has a number for each row. The Cholesky factor of H follows them in `scratch`.
  enum Vector { ROW_LOG_VS, DIRECTION, POSITION, DERIVATIVE, VECTORS };

  static INLINE int max_layers_of(const LayerPrior& prior) {
    return int(prior.max_count) + (prior.boundary == MOHO);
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

  // With no Moho, every row counts as crust.
  INLINE Real last_crust_row() const {
    return prior.boundary == MOHO ? state.layer_at(state.whole(LOG_BOUNDARY)) : splat(max_layers());
  }

  INLINE Real log_top(int row, Real last_crust) const {
    Real own = row < state.max_layers ? state.get(row, LOG_TOP) : splat(LOG_UNUSED_TOP);
    if (row == 0) return own;
    Real below =
        select(last_crust == row - 1.f, state.whole(LOG_BOUNDARY), state.get(row - 1, LOG_TOP));
    return select(last_crust >= float(row), own, below);
  }

  INLINE Real mantle_centre(int layer) const {
    return logarithm(MANTLE_CENTRE + deep_rise(state.get(layer, LOG_TOP)));
  }

  // These change the rows between `read_log_vs` and `write_log_vs`.
  INLINE void insert_row(Real row, Mask where) const {
    for (int i = max_layers() - 1; i > 0; i--)
      set(ROW_LOG_VS, i,
          select(where & (row <= float(i)), get(ROW_LOG_VS, i - 1), get(ROW_LOG_VS, i)));
  }
  INLINE void remove_row(Real row, Mask where) const {
    for (int i = 1; i + 1 < max_layers(); i++)
      set(ROW_LOG_VS, i,
          select(where & (row <= float(i)), get(ROW_LOG_VS, i + 1), get(ROW_LOG_VS, i)));
  }
  INLINE void advance(Real distance) const {
    for (int i = 0; i < max_layers(); i++)
      set(ROW_LOG_VS, i, get(ROW_LOG_VS, i) + distance * get(DIRECTION, i));
  }
  INLINE Real contrast(Real row) const {
    return pick(ROW_LOG_VS, row) - pick(ROW_LOG_VS, row - 1.f);
  }
};

// Returns ln |∂(the mantle's shares) / ∂(its ln Vs)|, for the change of variables.
SHARED Real log_determinant(const Profile& profile) {
  Real total = splat(0.f), last_crust = profile.last_crust_row(), rows = profile.rows();
  for (int i = 1; profile.prior.boundary == MOHO && i < profile.max_layers(); i++) {
    Real share = profile.state.get(i - 1, MANTLE_SHARE);
    Real own = logarithm(share * (1.f - share) * (1.f / LOG_VS_PER_LOGIT));
    total += select((last_crust < float(i)) & (rows > float(i)), own, 0.f);
  }
  return total;
}

SHARED void read_log_vs(const Profile& profile) {
  Real last_crust = profile.last_crust_row();
  for (int i = 0; i < profile.max_layers(); i++) {
    Real log_vs = i < profile.state.max_layers ? profile.state.get(i, LOG_VS) : splat(0.f);
    if (i > 0 && profile.prior.boundary == MOHO) {
      Real mantle = LOG_VS_PER_LOGIT * logit(profile.state.get(i - 1, MANTLE_SHARE));
      log_vs = select(last_crust < float(i), profile.mantle_centre(i - 1) + mantle, log_vs);
    }
    profile.set(Profile::ROW_LOG_VS, i, log_vs);
  }
}

SHARED void write_log_vs(const Profile& profile) {
  // Beyond this logit a share is next to 0 or 1, where the prior has no mass.
  constexpr float MAX_LOGIT = 30.f;
  const LayerState<float>& state = profile.state;
  Real last_crust = profile.last_crust_row(), count = state.whole(LAYER_COUNT);
  for (int i = 0; i < state.max_layers; i++) {
    Mask in_use = count > float(i);
    Real crust = profile.get(Profile::ROW_LOG_VS, i);
    state.set(i, LOG_VS, select(in_use & (last_crust >= float(i)), crust, state.get(i, LOG_VS)));
    if (profile.prior.boundary != MOHO) continue;
    Real excess = profile.get(Profile::ROW_LOG_VS, i + 1) - profile.mantle_centre(i);
    Real odds = exponential(clamp(excess * (1.f / LOG_VS_PER_LOGIT), -MAX_LOGIT, MAX_LOGIT));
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

  INLINE Real deviation(int row, Real last_crust) const {
    constexpr float DEPTHS[] = {0.15f, 0.6f, 2.f, 6.f, 15.f};
    constexpr float DEVIATIONS[] = {0.8f, 0.4f, 0.18f, 0.08f, 0.06f};
    const LayerPrior& prior = profile.prior;
    if (prior.vs_prior == NEAR_SURFACE_VS) return splat(SOIL_DEVIATION);
    if (prior.vs_prior == NORMAL_VS) return splat(prior.constants[SPREAD]);
    if (prior.vs_prior == UNIFORM_VS) return splat(0.29f * (prior.max_vs - prior.min_vs));
    Real top = exponential(profile.log_top(row, last_crust));
    Real bottom =
        row + 1 < profile.max_layers() ? exponential(profile.log_top(row + 1, last_crust)) : top;
    Real crust = interpolate(0.5f * (top + bottom), DEPTHS, DEVIATIONS);
    return select(last_crust < float(row), MANTLE_DEVIATION, crust);
  }

  INLINE void set_to_prior() const {
    Real last_crust = profile.last_crust_row(), rows = profile.rows();
    Real own = splat(0.f);
    for (int i = 0; i < used; i++) {
      Real above = own;
      own = deviation(i, last_crust);
      for (int j = 0; j < i; j++) set(i, j, splat(0.f));
      bool is_crustal = profile.prior.vs_prior == CRUSTAL_VS;
      set(i, i, (is_crustal ? 0.5f : 1.f) / (own * own));
      if (i == 0 || !(is_crustal || profile.prior.vs_prior == NEAR_SURFACE_VS)) continue;
      Real step = is_crustal ? above : splat(SOIL_STEP_DEVIATION);
      Real coupling = select((rows > float(i)) & (last_crust != i - 1.f), 1.f / (step * step), 0.f);
      set(i, i, at(i, i) + coupling);
      set(i - 1, i - 1, at(i - 1, i - 1) + coupling);
      set(i, i - 1, -coupling);
    }
  }

  // Sets DERIVATIVE to a row of J, over the root of the temperature.
  INLINE void set_derivatives(int n) const {
    Real rows = profile.rows(), scale = inverse_root(profile.temperature), from_below = splat(0.f);
    for (int i = used - 1; i >= 0; i--) {
      Real from_top =
          select(rows > float(i), profile.jacobian.at(n, profile.get(Profile::POSITION, i)), 0.f);
      profile.set(Profile::DERIVATIVE, i, scale * (from_top - from_below));
      from_below = from_top;
    }
  }

  INLINE void add_data() const {
    Real last_crust = profile.last_crust_row();
    for (int i = 0; i < used; i++)
      profile.set(Profile::POSITION, i,
                  profile.jacobian.position_of(profile.log_top(i, last_crust)));
    for (int n = 0; n < int(profile.jacobian.rank); n++) {
      set_derivatives(n);
      for (int i = 0; i < used; i++) {
        Real own = profile.get(Profile::DERIVATIVE, i);
        for (int j = 0; j <= i; j++)
          set(i, j, at(i, j) + own * profile.get(Profile::DERIVATIVE, j));
      }
    }
  }

  // Replaces H by its Cholesky factor, with its diagonal inverted.
  INLINE void factorise() const {
    // A pivot that rounding has taken below this share of its entry is noise.
    constexpr float MIN_PIVOT = 1e-6f;
    for (int i = 0; i < used; i++) {
      for (int j = 0; j <= i; j++) {
        Real rest = at(i, j);
        for (int k = 0; k < j; k++) rest -= at(i, k) * at(j, k);
        set(i, j, j < i ? rest * at(j, j) : inverse_root(larger(rest, MIN_PIVOT * at(i, i))));
      }
    }
  }

  // Replaces b in DIRECTION by H⁻¹·b, and returns bᵀ·H⁻¹·b.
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
  factor.set_to_prior();
  factor.add_data();
  factor.factorise();
  return factor;
}

// Finds the cheapest change that raises `row` by 1 over `above`, which may be no row at all, and
// returns the posterior's deviation along it.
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

// Adjusts Vs to keep the predicted data when the ground between two depths dries. An `amount` of 1
// takes the ground from saturated to dry.
SHARED void compensate_water_table(const Profile& profile, const Real& log_top,
                                   const Real& log_bottom, const Real& amount) {
  const Jacobian& jacobian = profile.jacobian;
  Precision factor = factorised(profile);
  Real top = jacobian.position_of(log_top), bottom = jacobian.position_of(log_bottom);
  for (int i = 0; i < factor.used; i++) profile.set(Profile::DIRECTION, i, splat(0.f));
  for (int n = 0, wet = int(jacobian.rank); n < int(jacobian.rank); n++, wet++) {
    Real residual =
        (jacobian.at(wet, top) - jacobian.at(wet, bottom)) * inverse_root(profile.temperature);
    factor.set_derivatives(n);
    for (int i = 0; i < factor.used; i++) {
      Real gradient = residual * profile.get(Profile::DERIVATIVE, i);
      profile.set(Profile::DIRECTION, i, profile.get(Profile::DIRECTION, i) + gradient);
    }
  }
  factor.solve();
  read_log_vs(profile);
  profile.advance(amount);
  write_log_vs(profile);
}
