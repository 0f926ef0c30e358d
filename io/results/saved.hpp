// An earlier result, as `save` wrote it, and new samples on its axes.
#pragma once

#include <tsvd/io/file_job.hpp>

namespace tsvd::detail {

/// Which of a result's columns the new samples' are.
struct ColumnMatch {
  std::vector<Index> saved;  ///< for each new column; -1 if the result does not have it
  std::string note;          ///< what the user should know of it, if anything
};

/// Matches columns by name if both sides have names, and otherwise by place. Either list of names may be empty.
/// The new samples must have every column of the result, unless they are `listed` and so are zero in the others.
/// The ids of listed samples then count a result's nameless columns from 1, or from 0 if that is among them.
ColumnMatch match_columns(std::vector<std::string> saved_names, Index saved_count, std::vector<std::string> names,
                          Index count, bool listed);

struct Projected {
  HostMatrix<> scores;
  Labels labels;
  std::vector<std::string> notes;  ///< what the user should know; some may be empty
  bool centred;
};

/// The scores of a file's rows on the axes of a result, in any version of the formats. `saved_path` is the name that it
/// was saved under, such as out.csv. Of the job, only the threads, memory and transpose are read.
Projected project_file(const std::string& path, ReadOptions how, const FileJob& job, const std::string& saved_path);

}  // namespace tsvd::detail
