// Which of a file's several matrices is meant.
#pragma once

#include <string>
#include <vector>

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// A variable that a file offers. Its sizes are -1 if they are unknown. One that is no matrix is a candidate too, or
/// the labels beside it would be taken for the data.
struct Candidate {
  std::string name;
  Index rows = -1;
  Index cols = -1;
  std::string other_kind = {};  ///< what it is if it is no matrix, such as "a cell array"
};

/// The first candidates, for a message.
std::string listing(const std::vector<Candidate>& candidates);

/// The position of the candidate that `variable` names or, if `variable` is empty, of the obvious one.
/// If there is none, or it is no matrix, the error lists the candidates.
std::size_t choose(const std::string& file, const std::vector<Candidate>& candidates, const std::string& variable);

}  // namespace tsvd::detail
