// A borehole's log: the time that a vertical wave takes to cross each interval below the ground.

struct Interval {
  // The column of its velocity in a layer, its ends, its observed time, and 1/σ of ln time.
  float column, top, bottom, time, weight;
};

// Writes χ² of ln time.
KERNEL(borehole_misfit, const float* models, int layers, int water, const float* intervals,
       int count, float* parts) {
  for (Work work(LAUNCH); work.next();) {
    Input model(models, 4 * layers, work.model);
    Real total = splat(0.f);
    for (int n = 0; n < count; n++) {
      Interval interval = reinterpret_cast<const Interval*>(intervals)[n];
      Real time = splat(0.f), top = time;
      for (int i = water; i < layers; i++) {
        Real bottom = i + 1 < layers ? top + model[4 * i] : infinity();
        Real crossed = smaller(bottom, interval.bottom) - larger(top, interval.top);
        time += larger(crossed, 0.f) / model[4 * i + int(interval.column)];
        top = bottom;
      }
      Real residual = logarithm(time / interval.time) * interval.weight;
      total += residual * residual;
    }
    Output(parts, 1, work.model).set(0, select(model[1] == model[1], total, infinity()));
  }
}
