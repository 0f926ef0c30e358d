// Each hot kernel beside what this machine's memory and FMA units allow. Prints a Markdown table.
#include <tsvd/lib/cpu/simd.hpp>
#include <tsvd/lib/system/parallel.hpp>
#include <tsvd/tsvd.hpp>

using namespace tsvd;

namespace {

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
  constexpr Index rounds = 10'000'000, chains = 12;
  static volatile double sink = 0.5;
  const auto spin = [](Index) {
    const Vector factor = Vector{} + sink;
    Vector x[chains];
    for (Index c = 0; c < chains; ++c) x[c] = factor * static_cast<double>(c);
    for (Index round = 0; round < rounds; ++round)
      for (Vector& chain : x) chain = chain * factor + factor;
    for (const Vector& chain : x) sink = chain[0] > 0 ? 0.5 : 0.25;
  };
  return detail::flops(threads * chains, rounds, sizeof(Vector) / 4) /
         best_seconds([&] { detail::parallel(threads, spin); });
}

}  // namespace

int main() {
  const Cpu cpu;
  constexpr Index n = 200'000, s = 200, b = 4;
  Rng rng;
  Matrix<double, Cpu> P(cpu, n, s), Q(cpu, n, b), H(cpu, s, b), U(cpu, s, s / 2), X(cpu, 2000, b), Z = X, Y = Q;
  P = randn(rng), Q = randn(rng), H = zeros(), U = identity(), X = randn(rng);
  const double bytes = 8.0 * n * s, peak = peak_flops(cpu.threads());
  const double bandwidth = bytes / best_seconds([&] { Matrix(column_maxima(P)); });
  fmt::print("{} threads, {}: memory reads at {:.1f} GB/s, and FMA peaks at {:.0f} Gflop/s.\n\n", cpu.threads(),
             detail::simd_name(), bandwidth / 1e9, peak / 1e9);
  fmt::print("| kernel | GB/s | Gflop/s | share of the nearer limit |\n| --- | --- | --- | --- |\n");
  const auto row = [&](std::string_view name, double moved, double flops, const std::function<void()>& job) {
    const double seconds = best_seconds(job);
    fmt::print("| {} | {:.1f} | {:.1f} | {:.0f}% |\n", name, moved / seconds / 1e9, flops / seconds / 1e9,
               100 * std::max(moved / bandwidth, flops / peak) / seconds);
  };
  row("`H = P.t()*Q`", bytes, 2.0 * n * s * b, [&] { H = P.t() * Q; });
  row("`Q -= P*H`", bytes, 2.0 * n * s * b, [&] { Q -= 1e-9 * P * H; });
  row("`Q = Q*U`", 1.5 * bytes, 1.0 * n * s * s, [&] { P.left_cols(s / 2) = P * U; });
  const std::vector<double> entries(n * s, 0.5);
  const auto D = make_operator(cpu, dense<double>(n * s / 2000, 2000, entries.data(), 2000, 1));
  row("fused, dense", bytes, 4.0 * n * s * b, [&] { Z = D.t() * (D * X); });
  for (const Index cols : {Index{2000}, n}) {
    constexpr Index rows = 2'000'000, count = 8 * rows;
    const auto S =
        make_operator(cpu, detail::assemble<double>(rows, cols, count, [&](const auto& visit) {
                        for (Index e = 0; e < count; ++e)
                          visit(e / 8, static_cast<Index>(std::abs(P(e % n, e / n)) * 1e9) % cols, P(e % n, s - 1));
                      }));
    const View<double, Cpu> in = Q.top_rows(cols), out = Y.top_rows(cols);
    row(fmt::format("fused, sparse, {} columns", cols), (cols == n ? 12.0 : 10.0) * count, 4.0 * count * b,
        [&] { out = S.t() * (S * in); });
  }
}
