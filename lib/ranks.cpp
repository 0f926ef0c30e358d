#include <tsvd/lib/input/row_tiles.hpp>

#include <algorithm>
#include <string>

#include <tsvd/lib/error.hpp>

namespace tsvd::detail {

void collectively(const Ranks* ranks, const std::function<void()>& job) {
  if (!ranks) return job();
  std::string message;
  try {
    job();
  } catch (const InputError& error) {
    message = error.what();
  }
  std::vector<double> lengths(ranks->size);
  lengths[ranks->rank] = static_cast<double>(message.size());
  ranks->sum(lengths.data(), ranks->size);
  const auto first = std::find_if(lengths.begin(), lengths.end(), [](double length) { return length > 0; });
  if (first == lengths.end()) return;
  std::vector<double> text(static_cast<std::size_t>(*first));
  if (first - lengths.begin() == ranks->rank) std::copy(message.begin(), message.end(), text.begin());
  ranks->sum(text.data(), std::ssize(text));
  throw SharedError(std::string(text.begin(), text.end()));
}

void fold_over_ranks(const Ranks* ranks, std::vector<double>& x, const std::function<double(double, double)>& fold) {
  if (!ranks) return;
  const std::vector<double> own = x;
  for (Index rank = 0; rank < ranks->size; ++rank) {
    std::vector<double> theirs = rank == ranks->rank ? own : std::vector<double>(own.size());
    ranks->sum(theirs.data(), std::ssize(theirs));
    if (rank == 0)
      x = theirs;
    else
      std::transform(x.begin(), x.end(), theirs.begin(), x.begin(), fold);
  }
}

}  // namespace tsvd::detail
