// Results as files and pictures.
#pragma once

#include <tsvd/api/fronts/job.hpp>
#include <tsvd/lib/io/chart.hpp>

namespace tsvd::detail {

/// The files that an output name stands for: itself, and for .csv and .mtx also NAME.U, NAME.V and, if centred,
/// NAME.columns with the same ending.
std::vector<std::string> output_files(const std::string& path, bool with_u, bool centred);

/// Writes all of them before it replaces any.
template <Scalar T>
void save(const std::string& path, const Result<T, Cpu>& result, const Labels& labels, bool with_u);

/// The spectrum, the convergence and, if centred, the first two scores, as SVG.
template <Scalar T>
std::string plot(const std::string& title, const Result<T, Cpu>& result);

double worst(const std::vector<double>& residuals);
/// The worst estimate at each test against products.
Series convergence(const std::string& name, const Report& report);

}  // namespace tsvd::detail
