// Results as pictures.
#pragma once

#include <tsvd/algorithms/solver/result.hpp>
#include <tsvd/io/charts/chart.hpp>
#include <tsvd/io/formats/read.hpp>
#include <tsvd/lib/cpu/cpu.hpp>

namespace tsvd::detail {

/// The spectrum and the convergence as SVG. If centred, the spectrum is in shares of the variance, and the first two
/// scores follow, coloured by the rows' label.
template <Scalar T>
std::string plot(const std::string& title, const Result<T, Cpu>& result, const Labels& labels = {});

/// The largest residual, or 0 if there is none.
double worst(const std::vector<double>& residuals);

/// The worst estimated residual at each convergence test, against the number of products so far.
Series convergence(const std::string& name, const Report& report);

}  // namespace tsvd::detail
