// Which files make up a saved result.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace tsvd::detail {

enum class OutputFormat { npz, csv, market };

/// By the name's ending, which must be one of the three.
OutputFormat format_of_output(const std::string& path);

/// out.V.csv for out.csv and "V".
std::string part_of_output(const std::string& path, std::string_view part);

/// The files that an output name stands for: out.npz alone, or in this order out.csv, out.V.csv, out.U.csv if
/// `with_u`, out.columns.csv if `centred`, and out.scores.csv if both. The ending .mtx works like .csv.
std::vector<std::string> output_files(const std::string& path, bool with_u, bool centred);

/// The parts of an earlier result under the name `files[0]` that new `files` would not overwrite, in the order of
/// `output_files`. A file is no part for its name alone: its headings must agree with those of that result's V.
std::vector<std::string> obsolete_parts(const std::vector<std::string>& files);

}  // namespace tsvd::detail
