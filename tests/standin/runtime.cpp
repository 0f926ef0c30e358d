// The CUDA runtime: memory that the host cannot touch, and streams that do nothing until they are waited for.
#include <sys/mman.h>

#include <cstring>
#include <map>
#include <set>

#include "standin.hpp"

struct CUstream_st {};

namespace standin {
namespace {

struct Work {
  std::set<char*> memory;
  std::function<void()> run;
};

struct World {
  std::map<char*, std::size_t, std::less<>> allocations;
  std::set<const void*> objects;
  std::map<cudaStream_t, std::vector<Work>> queues;
  std::size_t used = 0;
};

World& world() {
  static World instance;
  return instance;
}

/// The start of the allocation that holds the address, or null.
char* allocation_of(const void* address) {
  const auto after = world().allocations.upper_bound(static_cast<const char*>(address));
  if (after == world().allocations.begin()) return nullptr;
  const auto [base, bytes] = *std::prev(after);
  return address < base + bytes ? base : nullptr;
}

void protect(const std::set<char*>& memory, int access) {
  for (char* base : memory) mprotect(base, world().allocations.at(base), access);
}

void drain(cudaStream_t stream) {
  const std::vector<Work> queue = std::move(world().queues[stream]);
  world().queues.erase(stream);
  std::set<char*> memory;
  for (const Work& work : queue) memory.insert(work.memory.begin(), work.memory.end());
  protect(memory, PROT_READ | PROT_WRITE);
  try {
    for (const Work& work : queue) work.run();
  } catch (...) {
    protect(memory, PROT_NONE);
    throw;
  }
  protect(memory, PROT_NONE);
}

cudaError_t run(const char* name, const std::function<void()>& body, bool releases = false) {
  const cudaError_t statuses[] = {cudaSuccess, cudaErrorInvalidValue, cudaErrorMemoryAllocation, controls().sticky};
  return statuses[attempt(name, body, releases)];
}

void copy(void* to, std::size_t to_pitch, const void* from, std::size_t from_pitch, std::size_t bytes, std::size_t cols,
          cudaMemcpyKind kind, cudaStream_t stream) {
  rule(kind == cudaMemcpyHostToDevice || kind == cudaMemcpyDeviceToHost || kind == cudaMemcpyDeviceToDevice,
       "name the copy's direction");
  rule(on_device(to) == (kind != cudaMemcpyDeviceToHost) && on_device(from) == (kind != cudaMemcpyHostToDevice),
       "the pointers do not match the copy's direction");
  rule(bytes <= to_pitch && bytes <= from_pitch, "a pitch is below the width");
  const Extent source{from, bytes, cols, from_pitch}, target{to, bytes, cols, to_pitch};
  rule(!overlap(source, target), "a copy's source and target overlap");
  enqueue(stream, {on_device(to) ? target : source, on_device(from) ? source : target}, [=] {
    for (std::size_t j = 0; j < cols; ++j)
      std::memcpy(static_cast<char*>(to) + j * to_pitch, static_cast<const char*>(from) + j * from_pitch, bytes);
  });
}

Controls from_environment() {
  const char* const given = std::getenv("STANDIN_FAULT");
  const std::string fault = given ? given : "";
  Controls initial;
  initial.gpus = 2;
  initial.busy = fault == "busy";
  initial.unsupported = fault == "unsupported";
  initial.sparse_error = fault == "wrong" ? 1e-6 : 0;
  initial.calls_to_live = fault == "dies" ? 200 : 0;
  if (!fault.empty() && std::isdigit(fault[0]) != 0) initial.memory = std::stoull(fault);
  return initial;
}

}  // namespace

Controls& controls() {
  static Controls instance = from_environment();
  return instance;
}

std::size_t live_objects() { return world().objects.size() + world().allocations.size(); }
bool on_device(const void* address) { return allocation_of(address) != nullptr; }

int attempt(const char* name, const std::function<void()>& body, bool releases) {
  if (controls().logging) controls().calls.emplace_back(name);
  if (controls().calls_to_live > 0 && --controls().calls_to_live == 0) controls().sticky = cudaErrorLaunchFailure;
  if (controls().sticky != cudaSuccess) world().queues.clear();
  try {
    if (controls().sticky == cudaSuccess || releases) body();
  } catch (const Violation& violation) {
    return controls().violations.push_back(std::string(name) + ": " + violation.what()), 1;
  } catch (const Exhausted&) {
    return 2;
  }
  return controls().sticky == cudaSuccess ? 0 : 3;
}

bool overlap(const Extent& a, const Extent& b) {
  const auto start = [](const Extent& e, std::size_t j) {
    return reinterpret_cast<std::uintptr_t>(e.data) + j * e.pitch;
  };
  for (std::size_t i = 0, j = 0; a.bytes > 0 && b.bytes > 0 && i < a.cols && j < b.cols;) {
    if (start(a, i) + a.bytes <= start(b, j))
      ++i;
    else if (start(b, j) + b.bytes <= start(a, i))
      ++j;
    else
      return true;
  }
  return false;
}

void enqueue(cudaStream_t stream, const std::vector<Extent>& extents, std::function<void()> work) {
  if (stream) require_live(stream);
  Work queued{{}, std::move(work)};
  for (const Extent& e : extents) {
    if (e.bytes == 0 || e.cols == 0) continue;
    char* const base = allocation_of(e.data);
    rule(base && base == allocation_of(static_cast<const char*>(e.data) + (e.cols - 1) * e.pitch + e.bytes - 1),
         "an operand is not inside one live allocation");
    queued.memory.insert(base);
  }
  for (const auto& allocation : world().allocations)
    if (extents.empty()) queued.memory.insert(allocation.first);
  world().queues[stream].push_back(std::move(queued));
}

void adopt(const void* object) {
  if (object)
    world().objects.insert(object);
  else if (controls().fail_creation > 0 && --controls().fail_creation == 0)
    throw Exhausted();
}
void disown(const void* object) { rule(world().objects.erase(object) == 1, "this object is not live"); }
void require_live(const void* object) { rule(world().objects.contains(object), "this object is not live"); }

}  // namespace standin

using namespace standin;

cudaError_t cudaGetDeviceCount(int* count) {
  return controls().gpus == 0 ? cudaErrorInsufficientDriver : (*count = controls().gpus, cudaSuccess);
}
cudaError_t cudaGetLastError() { return controls().sticky; }
const char* cudaGetErrorString(cudaError_t error) {
  return error == cudaErrorInvalidValue && !controls().violations.empty() ? controls().violations.back().c_str()
                                                                          : "an injected failure";
}
cudaError_t cudaSetDevice(int device) {
  return run("cudaSetDevice", [&] {
    rule(device >= 0 && device < controls().gpus, "no such device");
    controls().current_gpu = device;
  });
}
cudaError_t cudaGetDevice(int* device) {
  return run("cudaGetDevice", [&] { *device = controls().current_gpu; });
}
cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  if (controls().busy) return cudaErrorDevicesUnavailable;
  return run("cudaMemGetInfo", [&] { *total = controls().memory, *free = *total - world().used; });
}

cudaError_t cudaMalloc(void** devPtr, std::size_t size) {
  return run("cudaMalloc", [&] {
    adopt(nullptr);
    rule(size > 0, "an allocation of no bytes");
    if (size > controls().memory - world().used) throw Exhausted();
    char* const base =
        static_cast<char*>(mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    std::memset(base, 0xFF, size);  // NaN, and index -1
    world().allocations[base] = size, world().used += size;
    protect({base}, PROT_NONE);
    *devPtr = base;
  });
}

cudaError_t cudaFree(void* devPtr) {
  return run(
      "cudaFree",
      [base = static_cast<char*>(devPtr)] {
        rule(world().allocations.contains(base), "this memory is not live");
        for (const auto& queue : world().queues)
          for (const Work& work : queue.second) rule(!work.memory.contains(base), "queued work still uses this memory");
        const std::size_t size = world().allocations.extract(base).mapped();
        munmap(base, size), world().used -= size;
      },
      true);
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* pStream, unsigned int flags) {
  if (controls().busy) return cudaErrorDevicesUnavailable;
  return run("cudaStreamCreate",
             [&] { rule(flags <= cudaStreamNonBlocking, "unknown flags"), *pStream = create<CUstream_st>(); });
}
cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  return run(
      "cudaStreamDestroy", [&] { drain(stream), destroy(stream); }, true);
}
cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  return run("cudaStreamSynchronize", [&] { stream ? require_live(stream) : void(), drain(stream); });
}

cudaError_t cudaMemcpyAsync(void* dst, const void* src, std::size_t count, cudaMemcpyKind kind, cudaStream_t stream) {
  return run("cudaMemcpy", [&] { copy(dst, count, src, count, count, 1, kind, stream); });
}
cudaError_t cudaMemcpy2DAsync(void* dst, std::size_t dpitch, const void* src, std::size_t spitch, std::size_t width,
                              std::size_t height, cudaMemcpyKind kind, cudaStream_t stream) {
  return run("cudaMemcpy", [&] { copy(dst, dpitch, src, spitch, width, height, kind, stream); });
}
cudaError_t cudaMemsetAsync(void* devPtr, int value, std::size_t count, cudaStream_t stream) {
  return run("cudaMemset", [&] { enqueue(stream, {{devPtr, count}}, [=] { std::memset(devPtr, value, count); }); });
}
