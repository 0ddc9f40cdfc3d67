// Dispersion curves, and their misfit. Rows of `segments` are Segments, and of `periods` Periods.

// Part: a segment. Writes the group velocity of the rows that want it, else the phase velocity.
KERNEL(dispersion_curves, const float* models, int layers, int water, int flatten, int attenuated,
       const float* loss, const int* segments, const float* periods, int rows, float* velocities) {
  for (Work work(LAUNCH); work.next();) {
    Output out(velocities, rows, work.model);
    Segment segment = reinterpret_cast<const Segment*>(segments)[work.part];
    const Period* table = reinterpret_cast<const Period*>(periods);
    auto write = [&](auto wave, const Medium& medium, int row, const Root& root, Mask all) INLINED {
      Real velocity = root.speed;
      if (table[row].wants_group != 0.f)
        velocity =
            group_velocity<decltype(wave)>(medium, segment.mode, table[row], root, all).group;
      out.set(row, velocity);
      return all;
    };
    follow_segment(Input(models, 4 * layers, work.model),
                   {layers, water, flatten, attenuated, loss}, segment, table, always(), write);
  }
}

struct Datum {
  // Its velocity, 1/σ, whether it is a group velocity, and its share of the way back to the last
  // root, where that is interpolated.
  float velocity, weight, is_group, way_back;
  // The Kalman filter that whitens correlated errors: the correlation with the last datum of its
  // curve, the gain, and the inverse deviation of the innovation. They are 0, 0 and 1 otherwise.
  float correlation, gain, innovation_weight;
};

// Part: `span` segments. Writes Σ (w·r² − (w − 1)·min(|r|, σ)²)/σ², with w = `outside_weight`: χ²
// for w = 1, and the numerator of Q_v (An & Assumpção 2006, eq. 1) for w = 5. Rows of `data`:
// see Datum. A model is abandoned once its sum passes `limit`, and ruled out where a mode's
// excitation is under `least_excitation`. One whose first Vp is NaN has been ruled out already.
// `love_models` are the same Earths as Love waves feel them.
KERNEL(dispersion_misfit, const float* models, const float* love_models, int layers, int water,
       int flatten, int attenuated, const float* loss, const int* segments, const float* periods,
       const int* first_datum, const float* data, int span, float outside_weight, float limit,
       float least_excitation, float* parts, int rows) {
  for (Work work(LAUNCH); work.next();) {
    Input model(models, 4 * layers, work.model);
    Mask going = model[1] == model[1];
    Real total = select(going, 0.f, infinity());
    for (int s = work.part * span; s < (work.part + 1) * span && any(going); s++) {
      Real sum = splat(0.f), last_phase = sum, last_group = sum, phase_error = sum,
           group_error = sum;
      Segment segment = reinterpret_cast<const Segment*>(segments)[s];
      const Period* table = reinterpret_cast<const Period*>(periods);
      auto add = [&](auto wave, const Medium& medium, int row, const Root& root,
                     Mask alive) INLINED {
        Real phase = root.speed, group = phase;
        if (table[row].wants_group != 0.f)
          group = group_velocity<decltype(wave)>(medium, segment.mode, table[row], root, alive,
                                                 MISFIT_TOLERANCE)
                      .group;
        for (int d = first_datum[row]; d < first_datum[row + 1]; d++) {
          Datum datum = reinterpret_cast<const Datum*>(data)[d];
          bool is_group = datum.is_group != 0.f;
          Real here = is_group ? group : phase, last = is_group ? last_group : last_phase;
          if (datum.way_back > 0.f) here += datum.way_back * (last - here);
          Real residual = (here - datum.velocity) * datum.weight;
          if (datum.gain > 0.f) {
            Real expected = datum.correlation * (is_group ? group_error : phase_error);
            Real error = expected + datum.gain * (residual - expected);
            group_error = is_group ? error : group_error;
            phase_error = is_group ? phase_error : error;
            residual = (residual - expected) * datum.innovation_weight;
          }
          Real square = select(alive, residual * residual, 0.f);
          sum += outside_weight * square - (outside_weight - 1.f) * smaller(square, 1.f);
        }
        if (least_excitation > 0.f)
          sum = select(alive & (root.excitation < least_excitation), not_a_number(), sum);
        last_phase = phase, last_group = group;
        going = alive & (total + sum <= limit);
        return going;
      };
      Input own(segment.love ? love_models : models, 4 * layers, work.model);
      follow_segment(own, {layers, water, flatten, attenuated, loss}, segment, table, going, add);
      total += sum;
    }
    Output(parts, rows, work.model).set(work.part, total);
  }
}
