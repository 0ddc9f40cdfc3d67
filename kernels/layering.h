// From parameters to homogeneous layers, for dispersion and receiver functions.
//
// A layer takes a share of one thickness parameter, a Vs between two parameters (a step of a
// gradient) and one Vp/Vs; its density follows Vp.

// So that float32 here and float64 on the host agree on a model that is at a bound.
constexpr float VELOCITY_MARGIN = 1e-5f, DEPTH_MARGIN = 1.000001f;
constexpr float LEAST_VPVS = 1.1547f;  // √(4/3)
constexpr float WATER_VP = 1.5f, WATER_DENSITY = 1.03f;

// Law 0: the Nafe-Drake curve as fitted by Brocher (2005), held at its 1.5 km/s end.
// Law 1: Berteussen (1977). Law 2: Gardner et al. (1974). Law 3: soil, which `earth/density.py`
// explains. A negative law is minus a constant.
INLINE Real density_from(Real vp, Real vs, float law) {
  if (law < 0.f) return splat(-law);
  if (law == 1.f) return 0.77f + 0.32f * vp;
  if (law == 2.f) return 1.741f * square_root(square_root(vp));
  Real v = larger(vp, 1.5f);
  Real rock = v * (1.6612f + v * (-0.4721f + v * (0.0671f + v * (-0.0043f + v * 0.000106f))));
  if (law == 0.f) return rock;
  return larger(2.1f + 0.2f * logarithm(vs) + 0.12f * smaller(vp / WATER_VP, 1.f), rock);
}

// Rows of `sources`: the parameters that give the thickness (−1: the share is in km), the two Vs
// and Vp/Vs. Rows of `shares`: of the thickness, and of the way to the second Vs. With `water`,
// layer 0 is the sea. A model that breaks a bound gets NaN for its first Vp.
KERNEL(build_layers, const float* values, int dimensions, const int* sources, const float* shares,
       int layers, int water, float density_law, float most_depth, float most_decrease,
       float* models) {
  for (Work work(LAUNCH); work.next();) {
    Input in(values, dimensions, work.model);
    Output out(models, 4 * layers, work.model);
    Real depth = splat(0.f), vs_above = splat(0.f);
    Mask valid = always();
    for (int i = 0; i < layers; i++) {
      const int* source = sources + 4 * i;
      Real thickness = source[0] < 0 ? splat(shares[2 * i]) : in[source[0]] * shares[2 * i];
      out.set(4 * i, thickness);
      if (i == 0 && water) {
        out.set(1, splat(WATER_VP));
        out.set(2, splat(0.f));
        out.set(3, splat(WATER_DENSITY));
        continue;
      }
      Real vs = in[source[1]] + shares[2 * i + 1] * (in[source[2]] - in[source[1]]);
      Real vp = vs * in[source[3]];
      out.set(4 * i + 1, vp);
      out.set(4 * i + 2, vs);
      out.set(4 * i + 3, density_from(vp, vs, density_law));
      if (source[0] >= 0) depth += thickness;
      valid = valid & (thickness >= 0.f) & (vs > 0.f) & (vp > LEAST_VPVS * vs) &
              (vs_above - vs <= most_decrease + VELOCITY_MARGIN);
      vs_above = vs;
    }
    out.set(1, select(valid & (depth <= most_depth * DEPTH_MARGIN), out[1], not_a_number()));
  }
}
