// A request as a front makes it, where the device is chosen at run time and options are set by name.
#pragma once

#include <span>
#include <string>
#include <variant>

#include <tsvd/algorithms/solver/options.hpp>

namespace tsvd::detail {

struct Job {
  std::optional<Rank> rank;
  Options options;  ///< `must_converge` is not read: the result says whether it did
  std::string device = "auto";
  std::string gpu_transpose = "auto";
  bool center = false;
  bool scale = false;  ///< only with `center`
  bool trace = false;
  bool wants_centred_norm = false;  ///< although the matrix is solved as it is
  double memory = 0;                ///< the bytes that it may add to the process; 0 for no limit
  std::shared_ptr<const Ranks> ranks;

  /// Without a rank: ten triplets, or all if a matrix of that shape has fewer.
  Rank rank_for(Index rows, Index cols) const;
  Index rank_count() const { return ranks ? ranks->size : 1; }
};

/// One row of the table of options. Those that are functions or matrices are in no table: each front has its own way.
struct NamedOption {
  enum class Topic { matrix, wanted, method, resources, output };
  template <class Value>
  using Setter = void (*)(Job& job, const Value& value);

  const char* name;  ///< as Python has it
  const char* flag;  ///< on the command
  const char* placeholder;
  Topic topic;
  std::string help;
  /// Its type is that of the value. It throws InputError for a name that it does not know.
  std::variant<Setter<bool>, Setter<Index>, Setter<std::uint64_t>, Setter<double>, Setter<std::string>> set;
  std::optional<Index> least = {};  ///< for the command, where a size is left open by leaving it out
};

/// The command's flags and Python's keywords are made from this.
std::span<const NamedOption> named_options();

}  // namespace tsvd::detail
