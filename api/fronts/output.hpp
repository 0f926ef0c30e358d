// Results as files and pictures.
#pragma once

#include <tsvd/api/fronts/job.hpp>
#include <tsvd/lib/io/chart.hpp>

namespace tsvd::detail {

/// The files that an output name stands for: out.npz alone, or in this order out.csv, out.V.csv, out.U.csv if
/// `with_u`, and out.columns.csv if `centred`. The ending .mtx works like .csv.
std::vector<std::string> output_files(const std::string& path, bool with_u, bool centred);

/// Writes a result to `output_files`. No old file is replaced until all the new ones are written.
template <Scalar T>
void save(const std::string& path, const Result<T, Cpu>& result, const Labels& labels, bool with_u);

/// The spectrum, the convergence and, if centred, the first two scores, as SVG.
template <Scalar T>
std::string plot(const std::string& title, const Result<T, Cpu>& result);

/// The largest residual, or 0 if there is none.
double worst(const std::vector<double>& residuals);

/// The worst estimated residual at each convergence test, against the number of products so far.
Series convergence(const std::string& name, const Report& report);

}  // namespace tsvd::detail
