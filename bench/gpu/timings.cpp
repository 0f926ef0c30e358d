// gpu-timings cuda|cpu FOLDER: LancSVD, RandSVD and auto at equal residual. Leaves the matrices in FOLDER for the
// peers.
#include <fstream>

#include <tsvd/api/builtin.hpp>
#include <tsvd/cuda.hpp>

using namespace tsvd;

namespace {

/// As rows of (i, j, value), or densely, in doubles.
void dump(const Input<double>& A, const std::string& stem) {
  std::ofstream file(fmt::format("{}.{}.{}.{}", stem, A.rows(), A.cols(), A.sparse() ? "coo" : "dense"),
                     std::ios::binary);
  detail::for_each_entry(A, [&](Index i, Index j, double value) {
    const double entry[] = {static_cast<double>(i), static_cast<double>(j), value};
    file.write(reinterpret_cast<const char*>(A.sparse() ? entry : entry + 2), A.sparse() ? 24 : 8);
  });
}

template <Device D>
void time_all(const D& device, const std::string& matrix, const Input<double>& input) {
  const auto A = make_operator(device, input);
  double automatic = 0;
  const auto row = [&](std::string_view label, Options options) {
    options.must_converge = false;
    const auto solve = [&] {
      const double start = detail::now();
      const Report report = svd(A, 10, options);
      return device.synchronize(), std::pair(detail::now() - start, report);
    };
    // The first runs warm up, and find the fewest cycles, of 1, 2, 3, 5, 8, ..., that reach the tolerance.
    while (!solve().second.converged && options.cycles > 0 && options.cycles < 96)
      options.cycles += (options.cycles + 1) / 2;
    const auto [seconds, report] = solve();
    automatic = automatic > 0 ? automatic : seconds;
    fmt::print("| {} | {} | {} | {:.4f} | {:.0e} | {:.1f} |\n", matrix, label, report.restarts + 1, seconds,
               *std::max_element(report.residuals.begin(), report.residuals.end()), seconds / automatic);
  };
  row("auto", {});
  row("LancSVD b=16 r=256", {.method = Method::lanczos, .block = 16, .basis = 256, .cycles = 1});
  row("RandSVD b=16 r=16", {.method = Method::randomized, .block = 16, .basis = 16, .cycles = 41});
}

}  // namespace

int main(int argc, char** argv) try {
  detail::require(argc == 3, "usage: gpu-timings cuda|cpu FOLDER");
  const bool gpu = std::string_view(argv[1]) == "cuda";
  fmt::print("k = 10, tolerance 1e-8, A on the device already. The target is 3 in the last column for LancSVD.\n\n");
  fmt::print(
      "| matrix | method | cycles | seconds | worst residual | time over auto's |\n| --- | --- | --- | --- | --- | --- "
      "|\n");
  for (const std::string matrix :
       gpu ? std::vector{"ch7-9-b4", "ch8-8-b4", "dense-30000x3000"} : std::vector{"ch5-6-b2", "dense-900x300"}) {
    const Input<double> A = detail::builtin("builtin:" + matrix, 0);
    dump(A, fmt::format("{}/{}", argv[2], matrix));
    gpu ? time_all(Cuda(), matrix, A) : time_all(Cpu(), matrix, A);
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
