#include <tsvd/lib/cpu/parallel.hpp>

#include <omp.h>

#include <vector>

namespace tsvd::detail {

void parallel(Index parts, const std::function<void(Index)>& job) {
  if (parts == 1) return job(0);
  std::vector<std::exception_ptr> errors(parts);
#pragma omp parallel for num_threads(static_cast <int>(parts)) schedule(static)
  for (Index part = 0; part < parts; ++part) {
    try {
      job(part);
    } catch (...) {
      errors[part] = std::current_exception();
    }
  }
  for (const auto& error : errors)
    if (error) std::rethrow_exception(error);
}

int thread_count(int asked) { return asked > 0 ? asked : omp_get_max_threads(); }

}  // namespace tsvd::detail
