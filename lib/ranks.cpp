#include <tsvd/lib/ranks.hpp>

#include <algorithm>
#include <cmath>
#include <exception>

namespace tsvd::detail {
namespace {

double combine(Combine how, double a, double b) {
  if (how == Combine::min) return std::min(a, b);
  if (how == Combine::max) return std::max(a, b);
  return how == Combine::sum ? a + b : std::hypot(a, b);
}

thread_local std::exception_ptr known_to_all;

Failure failure_of(Failure::Kind kind, std::string_view message) {
  Failure failure{.kind = kind, .message = {}};
  message.copy(failure.message.data(), failure.message.size() - 1);
  return failure;
}

Failure current_failure() try { throw; } catch (const TooLarge& error) {
  return failure_of(Failure::Kind::too_large, error.what());
} catch (const InputError& error) {
  return failure_of(Failure::Kind::input, error.what());
} catch (const std::bad_alloc&) {
  return failure_of(Failure::Kind::other, "out of memory");
} catch (const std::exception& error) {
  return failure_of(Failure::Kind::other, error.what());
} catch (...) {
  return failure_of(Failure::Kind::other, "another rank has failed");
}

}  // namespace

void check_other_ranks(const Ranks& ranks) {
  const std::optional<Failure> failure = ranks.roll_call(std::nullopt);
  if (!failure) return;
  try {
    const char* const message = failure->message.data();
    if (failure->kind == Failure::Kind::too_large) throw TooLarge(message);
    if (failure->kind == Failure::Kind::input) throw InputError(message);
    throw std::runtime_error(message);
  } catch (...) {
    known_to_all = std::current_exception();
    throw;
  }
}

void share_exception(const Ranks& ranks) {
  if (std::current_exception() == known_to_all) return;
  ranks.roll_call(current_failure());
  known_to_all = std::current_exception();
}

void forget_shared_exception() { known_to_all = nullptr; }

bool on_any_rank(const Ranks* ranks, bool holds) {
  double count = holds ? 1 : 0;
  if (ranks) ranks->sum(&count, 1);
  return count > 0;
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
