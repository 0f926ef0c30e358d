#include <tsvd/lib/ranks.hpp>

#include <algorithm>
#include <cmath>
#include <string>

namespace tsvd::detail {
namespace {

double combine(Combine how, double a, double b) {
  if (how == Combine::min) return std::min(a, b);
  if (how == Combine::max) return std::max(a, b);
  return how == Combine::sum ? a + b : std::hypot(a, b);
}

}  // namespace

void collectively(const Ranks* ranks, const std::function<void()>& job) {
  if (!ranks) {
    job();
    return;
  }
  std::string message;
  try {
    job();
  } catch (const InputError& error) {
    message = error.what();
  }
  // Ranks exchange only sums of doubles, so the message travels as one, to which all others add zeros.
  std::vector<double> lengths(ranks->size);
  lengths[ranks->rank] = static_cast<double>(message.size());
  ranks->sum(lengths.data(), ranks->size);
  const auto first_failure = std::ranges::find_if(lengths, [](double length) { return length > 0; });
  if (first_failure == lengths.end()) return;
  std::vector<double> text(static_cast<std::size_t>(*first_failure));
  if (first_failure - lengths.begin() == ranks->rank) std::ranges::copy(message, text.begin());
  ranks->sum(text.data(), std::ssize(text));
  throw SharedError(std::string(text.begin(), text.end()));
}

void combine_over_ranks(const Ranks* ranks, Combine how, std::vector<double>& x) {
  if (!ranks) return;
  const std::vector<double> own = x;
  for (Index rank = 0; rank < ranks->size; ++rank) {
    std::vector<double> theirs = rank == ranks->rank ? own : std::vector<double>(own.size());
    ranks->sum(theirs.data(), std::ssize(theirs));
    for (std::size_t i = 0; i < x.size(); ++i) x[i] = rank == 0 ? theirs[i] : combine(how, x[i], theirs[i]);
  }
}

double combine_over_ranks(const Ranks* ranks, Combine how, double x) {
  std::vector<double> one{x};
  combine_over_ranks(ranks, how, one);
  return one[0];
}

}  // namespace tsvd::detail
