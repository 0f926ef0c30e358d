// Each hot kernel beside what this machine's memory and FMA units allow. Prints a Markdown table.
#include <tsvd/lib/host/simd.hpp>
#include <tsvd/lib/system/parallel.hpp>
#include <tsvd/tsvd.hpp>

using namespace tsvd;

namespace {

using CpuMatrix = Matrix<double, Cpu>;

double best_seconds(const std::function<void()>& job) {
  double best = INFINITY;
  for (int repeat = 0; repeat < 9; ++repeat) {
    const double start = detail::now();
    job();
    best = std::min(best, detail::now() - start);
  }
  return best;
}

/// Independent chains of multiply-adds in registers, at the widest vectors that the compiling machine has.
double peak_flops(int threads) {
#ifdef __AVX512F__
  using Vector = double __attribute__((vector_size(64)));
#else
  using Vector = double __attribute__((vector_size(32)));
#endif
  constexpr Index lanes = sizeof(Vector) / sizeof(double);
  constexpr Index rounds = 10'000'000;
  constexpr Index chains = 12;
  static volatile double sink = 0.5;  // keeps the compiler from folding the chains away
  const auto spin = [](Index) {
    const Vector factor = Vector{} + sink;
    Vector x[chains];
    for (Index c = 0; c < chains; ++c) x[c] = factor * static_cast<double>(c);
    for (Index round = 0; round < rounds; ++round)
      for (Vector& chain : x) chain = chain * factor + factor;
    for (const Vector& chain : x) sink = chain[0] > 0 ? 0.5 : 0.25;
  };
  const double flops = 2.0 * threads * chains * rounds * lanes;
  return flops / best_seconds([&] { detail::parallel(threads, spin); });
}

/// What the machine allows, per second.
struct Limits {
  double bytes;
  double flops;
};

/// Times a job that moves `bytes` and does `flops`, and prints its row of the table.
void print_row(const Limits& limits, std::string_view name, double bytes, double flops,
               const std::function<void()>& job) {
  const double seconds = best_seconds(job);
  const double least_seconds = std::max(bytes / limits.bytes, flops / limits.flops);
  fmt::print("| {} | {:.1f} | {:.1f} | {:.0f}% |\n", name, bytes / seconds / 1e9, flops / seconds / 1e9,
             100 * least_seconds / seconds);
}

/// A sparse matrix with `per_row` entries in each row. Their columns and values come from the random matrix `noise`.
Input<double> random_sparse(Index rows, Index cols, Index per_row, const CpuMatrix& noise) {
  const Index entries = per_row * rows;
  return detail::assemble<double>(rows, cols, entries, [&](const auto& visit) {
    for (Index e = 0; e < entries; ++e) {
      const Index i = e % noise.rows();
      const Index j = e / noise.rows();
      const Index column = static_cast<Index>(std::abs(noise(i, j)) * 1e9) % cols;
      visit(e / per_row, column, noise(i, noise.cols() - 1));
    }
  });
}

}  // namespace

int main() {
  // A basis P of n x s, and a block Q of n x b.
  constexpr Index n = 200'000;
  constexpr Index s = 200;
  constexpr Index b = 4;
  constexpr Index few_cols = 2000;
  const Cpu cpu;
  CpuMatrix P(cpu, n, s);
  CpuMatrix Q(cpu, n, b);
  CpuMatrix H(cpu, s, b);
  CpuMatrix U(cpu, s, s / 2);
  CpuMatrix X(cpu, few_cols, b);
  CpuMatrix Z = X;
  CpuMatrix Y = Q;
  Rng rng;
  P = randn(rng);
  Q = randn(rng);
  H = zeros();
  U = identity();
  X = randn(rng);

  const double basis_bytes = detail::bytes_of<double>(n, s);
  const double peak = peak_flops(cpu.threads());
  const double read_seconds = best_seconds([&] { Matrix(column_maxima(P)); });
  const Limits limits{.bytes = basis_bytes / read_seconds, .flops = peak};
  fmt::print("{} threads, {}: memory reads at {:.1f} GB/s, and FMA peaks at {:.0f} Gflop/s.\n\n", cpu.threads(),
             detail::simd_name(), limits.bytes / 1e9, limits.flops / 1e9);
  fmt::print("| kernel | GB/s | Gflop/s | share of the nearer limit |\n| --- | --- | --- | --- |\n");

  print_row(limits, "`H = P.t()*Q`", basis_bytes, 2.0 * n * s * b, [&] { H = P.t() * Q; });
  print_row(limits, "`Q -= P*H`", basis_bytes, 2.0 * n * s * b, [&] { Q -= 1e-9 * P * H; });
  print_row(limits, "`Q = Q*U`", 1.5 * basis_bytes, 1.0 * n * s * s, [&] { P.left_cols(s / 2) = P * U; });

  const std::vector<double> halves(n * s, 0.5);  // as many entries as the basis
  const auto D = make_operator(cpu, dense<double>(n * s / few_cols, few_cols, halves.data(), few_cols, 1));
  print_row(limits, "fused, dense", basis_bytes, 4.0 * n * s * b, [&] { Z = D.t() * (D * X); });

  constexpr Index sparse_rows = 2'000'000;
  constexpr Index per_row = 8;
  constexpr Index entries = per_row * sparse_rows;
  for (const Index cols : {few_cols, n}) {
    const auto S = make_operator(cpu, random_sparse(sparse_rows, cols, per_row, P));
    const View<double, Cpu> in = Q.top_rows(cols);
    const View<double, Cpu> out = Y.top_rows(cols);
    const double index_bytes =
        cols == few_cols ? detail::bytes_of<std::uint16_t>(entries) : detail::bytes_of<std::uint32_t>(entries);
    const double bytes = detail::bytes_of<double>(entries) + index_bytes;
    print_row(limits, fmt::format("fused, sparse, {} columns", cols), bytes, 4.0 * entries * b,
              [&] { out = S.t() * (S * in); });
  }
}
