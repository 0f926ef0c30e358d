// Results as files.
#pragma once

#include <tsvd/api/fronts/job.hpp>
#include <tsvd/api/fronts/plot.hpp>

namespace tsvd::detail {

enum class OutputFormat { npz, csv, market };

/// By the name's ending, which must be one of the three.
OutputFormat format_of_output(const std::string& path);

/// out.V.csv for out.csv and "V".
std::string part_of_output(const std::string& path, std::string_view part);

/// The files that an output name stands for: out.npz alone, or in this order out.csv, out.V.csv, out.U.csv if
/// `with_u`, out.columns.csv if `centred`, and out.scores.csv if both. The ending .mtx works like .csv.
std::vector<std::string> output_files(const std::string& path, bool with_u, bool centred);

/// Writes a result to `output_files`. No old file is replaced until all the new ones are written.
template <Scalar T>
void save(const std::string& path, const Result<T, Cpu>& result, const Labels& labels, bool with_u);

/// Writes scores alone, to that one file, or as CSV to standard output if the path is empty.
void save_scores(const std::string& path, const HostMatrix<>& scores, const Labels& labels, bool centred);

}  // namespace tsvd::detail
