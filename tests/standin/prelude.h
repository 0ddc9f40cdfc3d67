// Lets the host compile and run the kernels' CUDA entry points, one thread after another.
#include <cmath>
#include <cstring>
#include <string>
#include <type_traits>
#include <utility>

#define ONE_MODEL_PER_THREAD
#define __device__
#define __forceinline__ inline
#define __global__ inline

struct Dimension {
  unsigned x;
};
static thread_local Dimension blockIdx, blockDim, threadIdx;

inline float rsqrtf(float x) { return 1.f / sqrtf(x); }
inline int __float2int_rz(float x) { return x != x ? 0 : int(fmaxf(fminf(x, 2e9f), -2e9f)); }
inline int __float_as_int(float x) {
  int i;
  memcpy(&i, &x, 4);
  return i;
}
inline float __int_as_float(int i) {
  float x;
  memcpy(&x, &i, 4);
  return x;
}
inline int atomicAdd(int* counter, int n) { return (*counter += n) - n; }

// The argument types as the compiler sees them, in NumPy's letters; a capital is a pointer.
template <class T>
constexpr char letter() {
  using Bare = std::remove_const_t<std::remove_pointer_t<T>>;
  char own = std::is_same_v<Bare, float> ? 'f' : std::is_same_v<Bare, int> ? 'i' : 'l';
  return std::is_pointer_v<T> ? own - 32 : own;
}
template <class... Arguments>
const char* letters(void (*)(Arguments...)) {
  static const char text[] = {letter<Arguments>()..., 0};
  return text;
}
template <class... Arguments, size_t... I>
void call(void (*kernel)(Arguments...), void** values, std::index_sequence<I...>) {
  kernel(*static_cast<Arguments*>(values[I])...);
}
// Backward, since a GPU promises no order.
template <class... Arguments>
void run_grid(void (*kernel)(Arguments...), unsigned blocks, unsigned threads, void** values) {
  blockDim.x = threads;
  for (blockIdx.x = blocks; blockIdx.x-- > 0;)
    for (threadIdx.x = threads; threadIdx.x-- > 0;)
      call(kernel, values, std::index_sequence_for<Arguments...>{});
}
