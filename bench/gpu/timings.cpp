// Times LancSVD, RandSVD and auto at equal residual, and leaves the matrices in FOLDER for other libraries to read.
// Usage: gpu-timings cuda|cpu FOLDER
#include <fstream>

#include <tsvd/api/builtin.hpp>
#include <tsvd/cuda.hpp>

using namespace tsvd;

namespace {

void write_double(std::ofstream& file, double value) {
  file.write(reinterpret_cast<const char*>(&value), sizeof value);
}

/// Writes A in binary doubles: (i, j, value) for each entry if it is sparse, and the values alone if it is dense.
void dump(const Input<double>& A, const std::string& stem) {
  const std::string path = fmt::format("{}.{}.{}.{}", stem, A.rows(), A.cols(), A.sparse() ? "coo" : "dense");
  std::ofstream file(path, std::ios::binary);
  detail::for_each_entry(A, [&](Index i, Index j, double value) {
    if (A.sparse()) {
      write_double(file, static_cast<double>(i));
      write_double(file, static_cast<double>(j));
    }
    write_double(file, value);
  });
}

struct Timing {
  double seconds;
  Report report;
};

template <Device D>
Timing time_once(const D& device, const Operator<double, D>& A, const Options& options) {
  const double start = detail::now();
  const Report report = svd(A, 10, options);
  device.synchronize();
  return {detail::now() - start, report};
}

/// The first runs warm up. If the options fix the cycles, those runs also raise them by half at a time (1, 2, 3, 5,
/// 8, ...) until the tolerance is reached.
template <Device D>
Timing time_to_tolerance(const D& device, const Operator<double, D>& A, Options options) {
  constexpr Index enough_cycles = 96;
  options.must_converge = false;
  while (!time_once(device, A, options).report.converged && options.cycles > 0 && options.cycles < enough_cycles)
    options.cycles += (options.cycles + 1) / 2;
  return time_once(device, A, options);
}

template <Device D>
void time_all(const D& device, const std::string& matrix, const Input<double>& input) {
  const auto A = make_operator(device, input);
  const Timing automatic = time_to_tolerance(device, A, {});
  const auto print_row = [&](std::string_view label, const Timing& timing) {
    fmt::print("| {} | {} | {} | {:.4f} | {:.0e} | {:.1f} |\n", matrix, label, timing.report.restarts + 1,
               timing.seconds, std::ranges::max(timing.report.residuals), timing.seconds / automatic.seconds);
  };
  const Options lanczos{.method = Method::lanczos, .block = 16, .basis = 256, .cycles = 1};
  const Options randomized{.method = Method::randomized, .block = 16, .basis = 16, .cycles = 41};
  print_row("auto", automatic);
  print_row("LancSVD b=16 r=256", time_to_tolerance(device, A, lanczos));
  print_row("RandSVD b=16 r=16", time_to_tolerance(device, A, randomized));
}

}  // namespace

int main(int argc, char** argv) try {
  detail::require(argc == 3, "usage: gpu-timings cuda|cpu FOLDER");
  const bool gpu = std::string_view(argv[1]) == "cuda";
  const std::string folder = argv[2];
  const std::vector<std::string> large{"ch7-9-b4", "ch8-8-b4", "dense-30000x3000"};
  const std::vector<std::string> small{"ch5-6-b2", "dense-900x300"};

  fmt::print("k = 10, tolerance 1e-8, A on the device already. The target is 3 in the last column for LancSVD.\n\n");
  fmt::print("| matrix | method | cycles | seconds | worst residual | time over auto's |\n");
  fmt::print("| --- | --- | --- | --- | --- | --- |\n");
  for (const std::string& matrix : gpu ? large : small) {
    const Input<double> A = detail::builtin("builtin:" + matrix, 0);
    dump(A, fmt::format("{}/{}", folder, matrix));
    if (gpu)
      time_all(Cuda(), matrix, A);
    else
      time_all(Cpu(), matrix, A);
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
