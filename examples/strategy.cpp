// Compares a new restart strategy with the stock ones, for k = 10, and writes compare.csv and compare.svg.
// Usage: strategy [FILE]
#include <tsvd/io.hpp>

using namespace tsvd;

// Thick restart that cuts at the widest gap, so that no cluster is split.
Restart widest_gap(const Cycle& cycle) {
  const auto gap = [&](Index count) { return cycle.values(count - 1) - cycle.values(count); };
  Index best = cycle.wanted;
  for (Index count = best; count < cycle.basis / 2; ++count)
    if (gap(count) > gap(best)) best = count;
  return keep(cycle.ritz.left_cols(best));
}

int main(int argc, char** argv) {
  const std::string file = argc > 1 ? argv[1] : "builtin:dense-2000x1500";
  const auto A = make_operator(Cpu(), load(file).matrix());
  const auto strategies = stock_strategies_and({{"widest gap", widest_gap}});
  const Options options{.method = Method::gram, .block = 4, .basis = 32};
  compare({{file, A}}, strategies, /*k=*/10, {.options = options});
}
