// Which of a file's several matrices is meant.
#pragma once

#include <string>
#include <vector>

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// A matrix that a file offers. Its sizes are -1 if they are unknown.
struct Candidate {
  std::string name;
  Index rows = -1;
  Index cols = -1;
};

/// The first candidates, for a message.
std::string listing(const std::vector<Candidate>& candidates);

/// The position of the candidate that `variable` names or, if `variable` is empty, of the obvious one.
/// If there is none, the error lists the candidates.
std::size_t choose(const std::string& file, const std::vector<Candidate>& candidates, const std::string& variable);

}  // namespace tsvd::detail
