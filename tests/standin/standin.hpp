// A strict stand-in for NVIDIA's libraries: it defines their symbols against the real headers, computes on the host,
// and fails any call that breaks a rule which a GPU might punish. It cannot show speed, real races, a GPU's rounding,
// real workspace sizes, device code, or NVIDIA's bugs.
#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>
#include <functional>
#include <stdexcept>
#include <string>
#include <vector>

namespace standin {

/// For tests to read and to set.
struct Controls {
  std::vector<std::string> calls;  ///< the name of each call, if `logging`
  bool logging = false;
  std::vector<std::string> violations;  ///< the rules that were broken
  int fail_creation = 0;                ///< the n-th allocation or creation from now fails
  cudaError_t sticky = cudaSuccess;     ///< every call fails with this
  int calls_to_live = 0;                ///< the n-th call from now is the first to fail so
  int gpus = 1;
  int current_gpu = 0;
  bool busy = false;         ///< another process has the GPU to itself
  bool unsupported = false;  ///< there is no code for this GPU, so Thrust's kernels do not launch
  double sparse_error = 0;   ///< the share by which sparse products come out wrong
  std::size_t memory = std::size_t{4} << 30;
};
/// For tests that load the stand-in as a module, STANDIN_FAULT sets these at first: "busy", "unsupported", "wrong",
/// "dies" in the middle of a solve, or a number of bytes of memory.
Controls& controls();
/// Allocations, streams, handles, descriptors and generators.
std::size_t live_objects();

// For the stand-in's own files.

struct Violation : std::logic_error {
  using std::logic_error::logic_error;
};
struct Exhausted {};
inline void rule(bool holds, const char* text) {
  if (!holds) throw Violation(text);
}

/// Runs a call's body: 0 if it is sound, 1 if it breaks a rule, 2 if it is out of memory, 3 after a sticky error.
int attempt(const char* name, const std::function<void()>& body, bool releases = false);

/// Device memory that an operation uses: `cols` runs of `bytes`, `pitch` apart.
struct Extent {
  const void* data;
  std::size_t bytes, cols = 1, pitch = 0;
};
template <class T>
Extent extent(const T* data, std::int64_t rows, std::int64_t cols, std::int64_t ld) {
  return {data, sizeof(T) * rows, static_cast<std::size_t>(cols), sizeof(T) * ld};
}
bool on_device(const void* address);
bool overlap(const Extent& a, const Extent& b);

/// Checks that each extent lies in one live allocation, and queues the work. It runs, with that memory unlocked, at the
/// next call that waits for the stream. No extents means all memory.
void enqueue(cudaStream_t stream, const std::vector<Extent>& extents, std::function<void()> work);

void adopt(const void* object);
void disown(const void* object);
void require_live(const void* object);

template <class Object>
Object* create(Object value = {}) {
  adopt(nullptr);
  auto* const object = new Object(std::move(value));
  return adopt(object), object;
}
template <class Object>
void destroy(const Object* object) {
  disown(object);
  delete object;
}
template <class Object>
Object& live(Object* object) {
  return require_live(object), *object;
}

/// A library handle.
struct Handle {
  cudaStream_t stream = nullptr;
  bool has_stream = false, host_scalars = false;

  /// Captures a scalar at the call.
  template <class T>
  T scalar(const T* value) const {
    rule(has_stream && host_scalars, "set the stream and host pointer mode on every handle");
    rule(value && !on_device(value), "scalars must be in host memory");
    return *value;
  }
};

}  // namespace standin
