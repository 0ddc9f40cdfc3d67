// First arrivals in flat, homogeneous layers. A ray of parameter p that crosses a thickness h_i of
// each layer takes
//
//   T = p·X + Σ h_i·sqrt(1/v_i² − p²).
//
// The head wave along the top of layer k has p = 1/v_k, and exists past its critical distance
// where layer k is faster than all that the ray crosses. The direct ray's p comes from Newton's
// method. The top layer extends upward to any station; the last one is the half-space.
//
// A labelled phase is the earliest ray whose deepest point lies between two interfaces. If no head
// wave runs there yet, it is the reflection from the upper one, with which that head wave begins.

// Pg as the upper crust's wave, and as the earliest crustal wave; Pb; Pn; PmP.
enum { FIRST_ARRIVAL, UPPER_CRUSTAL, CRUSTAL, LOWER_CRUSTAL, MANTLE, REFLECTED };
// In km/s: the mantle and the lower crust each start with the first layer that is faster.
constexpr float MANTLE_THRESHOLD = 7.5001f, LOWER_CRUST_THRESHOLD = 6.5001f;

struct Arrival {
  Real time, by_distance, by_depth;
};

// N is the number of layers where it is known when compiling, else 0.
template <int N>
struct Layers {
  static constexpr int CAPACITY = N ? N : LAYER_CAPACITY < 128 ? LAYER_CAPACITY : 128;
  // Head-wave terms grow as the square of the layer count, so only small models keep them all.
  // The others keep those of the top layer, where most stations are.
  static constexpr int TABLE = N ? N : 1;
  int runtime_count;
  Real top[CAPACITY], slowness[CAPACITY];
  Real vertical_table[CAPACITY][TABLE], tangent_table[CAPACITY][TABLE];
  // The depths of the lower crust and of the mantle, which only labelled phases need.
  Real conrad, moho;

  INLINE int count() const { return N ? N : runtime_count; }

  // Vertical slowness and tangent, in layer i, of the head wave of layer k. Where layer i is the
  // faster, the tangent is so large that no distance is past critical.
  INLINE void critical_ray(int k, int i, Real& vertical, Real& tangent) const {
    Real square = larger((slowness[i] - slowness[k]) * (slowness[i] + slowness[k]), 1e-30f);
    Real inverse = inverse_root(square);
    vertical = square * inverse;
    tangent = slowness[k] * inverse;
  }

  INLINE void prepare() {
    for (int k = 1; k < count(); k++)
      for (int i = 0; i < k && i < TABLE; i++)
        critical_ray(k, i, vertical_table[k][i], tangent_table[k][i]);
  }

  // From the P slownesses. Where no layer is fast enough, the last one that is left stands in.
  INLINE void find_boundaries() {
    moho = top[count() - 1];
    for (int k = count() - 2; k > 0; k--)
      moho = select(slowness[k] < 1.f / MANTLE_THRESHOLD, top[k], moho);
    conrad = moho;
    for (int k = count() - 2; k > 0; k--) {
      Mask lower = (conrad == moho) | (slowness[k] < 1.f / LOWER_CRUST_THRESHOLD);
      conrad = select(lower & (top[k] < moho), top[k], conrad);
    }
  }

  // How many layers some lane has above this depth; those below would add only zeros. A GPU takes
  // them all, since its loops need a count that is known when compiling.
  INLINE int count_above(Real depth) const {
    if (N > 0 || LANES == 1) return count();
    int above = 1;
    while (above < count() && any(depth > top[above])) above++;
    return above;
  }

  INLINE void head_ray(int k, int i, Real& vertical, Real& tangent) const {
    if (N > 0 || i == 0) {
      vertical = vertical_table[k][i];
      tangent = tangent_table[k][i];
    } else {
      critical_ray(k, i, vertical, tangent);
    }
  }

  INLINE Real clip_to_layer(int i, Real depth) const {
    if (i > 0) depth = larger(depth, top[i]);
    return i + 1 < count() ? smaller(depth, top[i + 1]) : depth;
  }
};

// What all the rays of one source share. The head waves' terms are for a station at depth 0.
template <int N>
struct Source {
  static constexpr int CAPACITY = Layers<N>::CAPACITY;
  Real depth, slowness, clipped[CAPACITY];
  Real intercept[CAPACITY], critical[CAPACITY], head_slope[CAPACITY];

  INLINE Source(const Layers<N>& layers, Real depth) : depth(depth) {
    slowness = layers.slowness[0];
    clipped[0] = layers.clip_to_layer(0, depth);
    for (int k = 1; k < layers.count(); k++) {
      clipped[k] = layers.clip_to_layer(k, depth);
      slowness = select(depth > layers.top[k], layers.slowness[k], slowness);
      intercept[k] = splat(0.f), critical[k] = select(depth > layers.top[k], infinity(), 0.f);
      for (int i = 0; i < k; i++) {
        Real vertical, tangent, up = i ? layers.top[i + 1] - layers.top[i] : layers.top[1];
        Real legs = (layers.top[i + 1] - clipped[i]) + up;
        layers.head_ray(k, i, vertical, tangent);
        intercept[k] += legs * vertical, critical[k] += legs * tangent;
        head_slope[k] = i ? select(depth > layers.top[i], -vertical, head_slope[k]) : -vertical;
      }
    }
  }
};

// The direct ray through several layers, found in t, the tangent of its angle in the fastest one:
// X(t) = Σ h_i·r_i·t / sqrt(1 + (1 − r_i²)·t²), with r_i = v_i/v_max. X is concave, so Newton's
// method rises to the root from below. T is stationary in p, so its error is of second order.
template <int N>
INLINE Arrival bent_ray(const Layers<N>& layers, const Source<N>& source, const Real* crossed,
                        int count, Real fastest, Real distance, Mask active) {
  Real reach[Layers<N>::CAPACITY], bending[Layers<N>::CAPACITY];
  // A film more of the fastest layer keeps divisions finite for a source on an interface. It
  // thins with the distance, so as not to show at the scale of a site.
  Real film = 1e-6f * clamp(distance, 1e-6f, 1.f);
  Real steep = splat(0.f), straight = film, saturated = splat(0.f);
  for (int i = 0; i < count; i++) {
    Real ratio = smaller(fastest / layers.slowness[i], 1.f);
    reach[i] = crossed[i] * ratio;
    bending[i] = (1.f - ratio) * (1.f + ratio);
    steep += reach[i];
    straight += select(bending[i] > 0.f, 0.f, reach[i]);
    saturated += select(bending[i] > 0.f, reach[i] * inverse_root(larger(bending[i], 1e-12f)), 0.f);
  }
  Real t = larger(distance / (steep + film), (distance - saturated) / straight);
  for (int iteration = 0; iteration < 24 && any(active); iteration++) {
    Real spread = film, slope = film;
    for (int i = 0; i < count; i++) {
      Real cosine = inverse_root(1.f + bending[i] * t * t), share = reach[i] * cosine;
      spread += share;
      slope += share * cosine * cosine;
    }
    Real step = (distance - spread * t) / slope;
    t = select(active, t + step, t);
    active = active & (step > 0.01f * t);
  }
  Real cosine = inverse_root(1.f + t * t), p = fastest * t * cosine;
  Real grazing = fastest * cosine * fastest * cosine;
  auto vertical = [&](Real slowness) INLINED {
    Real square = larger((slowness - fastest) * (slowness + fastest) + grazing, 1e-30f);
    return square * inverse_root(square);
  };
  Real time = p * distance;
  for (int i = 0; i < count; i++) time += crossed[i] * vertical(layers.slowness[i]);
  return {time, p, vertical(source.slowness)};
}

// The depths between which a labelled phase has its deepest point.
struct Window {
  Real upper, lower;
};

// The earliest head wave; an infinite time if there is none.
template <bool LABELLED, int N>
INLINE Arrival head_wave(const Layers<N>& layers, const Source<N>& source, float receiver,
                         Real distance, Mask buried, Window window) {
  Arrival head = {infinity(), splat(0.f), splat(0.f)};
  bool some_buried = any(buried);
  for (int k = 1; k < layers.count(); k++) {
    Real vertical, tangent;
    layers.head_ray(k, 0, vertical, tangent);
    Real intercept = source.intercept[k] - receiver * vertical;
    Real critical = source.critical[k] - receiver * tangent;
    if (some_buried) {
      Real time = splat(0.f);
      Real reach = select(larger(source.depth, receiver) > layers.top[k], infinity(), 0.f);
      for (int i = 0; i < k; i++) {
        Real up = layers.top[i + 1] - layers.clip_to_layer(i, splat(receiver));
        Real legs = (layers.top[i + 1] - source.clipped[i]) + up;
        layers.head_ray(k, i, vertical, tangent);
        time += legs * vertical, reach += legs * tangent;
      }
      intercept = select(buried, time, intercept), critical = select(buried, reach, critical);
    }
    Real time = select(distance >= critical, layers.slowness[k] * distance + intercept, infinity());
    if (LABELLED) {
      Mask inside = (layers.top[k] >= window.upper) & (layers.top[k] < window.lower);
      time = select(inside, time, infinity());
    }
    Mask earlier = time < head.time;
    head.by_distance =
        k > 1 ? select(earlier, layers.slowness[k], head.by_distance) : layers.slowness[1];
    head.by_depth =
        k > 1 ? select(earlier, source.head_slope[k], head.by_depth) : source.head_slope[1];
    head.time = smaller(time, head.time);
  }
  return head;
}

template <bool LABELLED, int N>
INLINE Arrival earliest(const Layers<N>& layers, const Source<N>& source, float receiver,
                        Real distance, Mask wanted, Window window) {
  Real floor = layers.count() > 1 ? layers.top[1] : infinity(), rise = source.depth - receiver;
  Arrival head = head_wave<LABELLED>(layers, source, receiver, distance, receiver > floor, window);

  // At the station's own level ∂T/∂z vanishes, and a hypocentre that got there could never leave.
  // Taking the slope at 0.5 km keeps its sign and changes no traveltime.
  Real square = distance * distance + (rise * rise + 1e-24f), inverse = inverse_root(square);
  Real length = square * inverse, per_km = layers.slowness[0] * inverse;
  Real time = layers.slowness[0] * length, by_distance = per_km * distance;
  Real by_depth = per_km * larger(magnitude(rise), smaller(0.5f * length, 0.5f));
  Real deepest = larger(source.depth, receiver);
  Mask deep = wanted & (deepest > floor);
  if (LABELLED) {
    Mask reflected = deepest < window.upper;
    deep = deep | (wanted & reflected), rise = select(reflected, -1.f, rise);
    deepest = larger(deepest, window.upper);
  }
  if (any(deep)) {
    Real crossed[Layers<N>::CAPACITY], fastest = source.slowness;
    int count = layers.count_above(deepest);
    for (int i = 0; i < count; i++) {
      Real station = layers.clip_to_layer(i, splat(receiver));
      Real bottom = layers.clip_to_layer(i, deepest);
      crossed[i] = LABELLED ? (bottom - source.clipped[i]) + (bottom - station)
                            : magnitude(source.clipped[i] - station);
      fastest = select(crossed[i] > 0.f, smaller(layers.slowness[i], fastest), fastest);
    }
    Mask needed = deep & (fastest * length < head.time);
    time = select(deep, infinity(), time);
    if (any(needed)) {
      Arrival bent = bent_ray(layers, source, crossed, count, fastest, distance, needed);
      time = select(needed, bent.time, time), by_depth = select(needed, bent.by_depth, by_depth);
      by_distance = select(needed, bent.by_distance, by_distance);
    }
  }
  Mask refracted = head.time < time;
  return {smaller(head.time, time), select(refracted, head.by_distance, by_distance),
          select(refracted, head.by_depth, with_sign_of(rise, by_depth))};
}

template <int N>
INLINE Arrival first_arrival(const Layers<N>& layers, const Source<N>& source, float receiver,
                             Real distance, Mask wanted) {
  return earliest<false>(layers, source, receiver, distance, wanted, {-infinity(), infinity()});
}

template <int N>
SHARED Arrival labelled_arrival(const Layers<N>& layers, const Source<N>& source, float receiver,
                                Real distance, Mask wanted, int path) {
  Window window = {-infinity(), layers.moho};
  if (path == UPPER_CRUSTAL) window.lower = layers.conrad;
  if (path == LOWER_CRUSTAL)
    window.upper = select(layers.conrad < layers.moho, layers.conrad, window.upper);
  if (path == MANTLE) window.lower = infinity();
  if (path == MANTLE || path == REFLECTED) window.upper = layers.moho;
  return earliest<true>(layers, source, receiver, distance, wanted, window);
}

// Only layers whose count is left open take labels, which keeps the papers' kernels lean.
template <int N>
INLINE Arrival arrival_on(int path, const Layers<N>& layers, const Source<N>& source,
                          float receiver, Real distance, Mask wanted) {
  if constexpr (N == 0) {
    if (path != FIRST_ARRIVAL)
      return labelled_arrival(layers, source, receiver, distance, wanted, path);
  }
  return first_arrival(layers, source, receiver, distance, wanted);
}

// Rows of `model`: the layer tops, then a set of velocities for each phase.
template <int N>
INLINE void read_layers(Layers<N>& layers, Input model, int count, int phase) {
  layers.runtime_count = count;
  for (int i = 0; i < layers.count(); i++) {
    layers.top[i] = model[i];
    layers.slowness[i] = 1.f / model[(1 + phase) * count + i];
  }
  layers.prepare();
}

// Part: a ray to a receiver at depth 0.
KERNEL(first_arrivals, const float* models, int layers, const float* distance, const float* depth,
       int rays, float* times) {
  for (Work work(LAUNCH); work.next();) {
    Layers<0> crust;
    read_layers(crust, Input(models, 2 * layers, work.model), layer_count(layers), 0);
    Source<0> source(crust, splat(depth[work.part]));
    Arrival arrival = first_arrival(crust, source, 0.f, splat(distance[work.part]), always());
    Output(times, rays, work.model).set(work.part, arrival.time);
  }
}
