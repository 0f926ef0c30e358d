#include <tsvd/lib/cuda/centring.hpp>

#include <cmath>

#include <tsvd/lib/cuda/centred_tiles.hpp>

namespace tsvd::detail {
namespace {

struct Moments {
  std::vector<double> offset;  ///< of each column's mean from the origin
  std::vector<double> centred_norm;
};

/// Of the m rows of A, in one pass. A sparse A's origin must be 0, since the zeros are not visited.
template <class Entries>
Moments moments_about(const Cuda& cuda, const Entries& A, Index m, const std::vector<double>& origin, double largest) {
  // The largest entry becomes about 2^480. No sum of squares overflows then, and only a column that is 1e298 times
  // smaller underflows.
  constexpr int top_exponent = 480;
  constexpr int largest_shift = 1000;
  const double unit = std::ldexp(1.0, largest > 0 ? std::min(top_exponent - std::ilogb(largest), largest_shift) : 0);
  const Index n = std::ssize(origin);
  const Array<double> origin_there = uploaded<double>(cuda, origin.data(), n);
  const Array<double> totals = device_array<double>(cuda, 2 * n);
  cuda.fill(0.0, 0.0, as_column(totals.data(), 2 * n));
  A.sum_columns({.origin = origin_there.data(), .unit = unit, .sums = totals.data(), .squares = totals.data() + n});

  const Array<double> found = downloaded(cuda, totals.data(), 2 * n);
  Moments moments;
  for (Index j = 0; j < n; ++j) {
    const double mean = found[j] / static_cast<double>(m);
    moments.offset.push_back(mean / unit);
    moments.centred_norm.push_back(std::sqrt(std::max(0.0, found[n + j] - found[j] * mean)) / unit);
  }
  return moments;
}

/// With no shift.
Centring centring_of(Index m, const std::vector<double>& mean, const std::vector<double>& centred_norms, bool scale) {
  Centring centring{.shift = std::vector<double>(mean.size()), .mean = mean};
  for (const double centred_norm : centred_norms) {
    centring.scale.push_back(scale ? deviation_or_one(centred_norm, m) : 1);
    centring.frobenius = std::hypot(centring.frobenius, centred_norm / centring.scale.back());
  }
  return centring;
}

template <Scalar T>
std::vector<double> first_row(const View<T, Cuda>& S, bool transposed) {
  const Block<T> row = transposed ? S.raw().col_range(0, 1) : S.raw().row_range(0, 1);
  std::vector<T> copy(row.size());
  S.device().download(row, {.data = copy.data(), .rows = row.rows, .cols = row.cols, .ld = row.rows});
  return {copy.begin(), copy.end()};
}

/// x + y, rounded to T.
template <class T>
std::vector<double> sum_in(std::vector<double> x, const std::vector<double>& y) {
  std::ranges::transform(x, y, x.begin(), [](double a, double b) { return static_cast<T>(a + b); });
  return x;
}

}  // namespace

template <Scalar T>
CentredOnGpu<T> centre(const View<T, Cuda>& S, bool transposed, double largest, bool scale) {
  const Cuda& cuda = S.device();
  const Index m = transposed ? S.cols() : S.rows();
  const DenseEntries<T> entries{cuda.state().stream.get(), S.raw(), transposed};
  // Sums about the first sample give a constant column's mean exactly. Those about the rough mean do not cancel.
  const std::vector<double> sample = first_row(S, transposed);
  const std::vector<double> rough_mean = sum_in<T>(sample, moments_about(cuda, entries, m, sample, largest).offset);
  const auto [correction, centred_norms] = moments_about(cuda, entries, m, rough_mean, largest);
  const Centring centring = centring_of(m, sum_in<double>(rough_mean, correction), centred_norms, scale);
  require(std::isfinite(centring.frobenius), "the norm of the centred matrix overflows");
  const auto in_T = [](const std::vector<double>& x) { return std::vector<T>(x.begin(), x.end()); };

  const auto map = std::make_shared<CentredTiles<T>>(S, transposed, in_T(rough_mean), in_T(correction),
                                                     scale ? in_T(centring.scale) : std::vector<T>());
  map->largest = centring.frobenius / std::sqrt(static_cast<double>(m));
  return {Operator<T, Cuda>(map), centring};
}

template <Scalar T, class Int>
std::optional<CentredOnGpu<T>> centre(const LentCsr<T, Int>& A, bool scale) {
  // On the host, the means that are left in `shift` have at most the norm of the centred matrix. This allows twice
  // that, so that logged counts, whose commonest genes are in most cells, need no other way.
  constexpr double most_ratio = 2;
  const Cuda& cuda = A.cuda();
  const Index m = A.rows();
  const auto [mean, centred_norms] = moments_about(cuda, A.entries(), m, std::vector<double>(A.cols()), A.largest());
  Centring centring = centring_of(m, mean, centred_norms, scale);
  double shift_norm = 0;
  for (Index j = 0; j < A.cols(); ++j) {
    if (scale && centred_norms[j] == 0 && mean[j] != 0) return std::nullopt;  // its spread may have cancelled
    centring.shift[j] = mean[j] / centring.scale[j];
    shift_norm = std::hypot(shift_norm, centring.shift[j]);
  }
  if (shift_norm * std::sqrt(static_cast<double>(m)) > most_ratio * centring.frobenius) return std::nullopt;
  if (!scale) return CentredOnGpu<T>{A.as_operator(), centring};

  const Array<T> values = device_array<T>(cuda, A.entries().nonzeros);
  const Array<double> divisors = uploaded<double>(cuda, centring.scale.data(), A.cols());
  A.entries().divide_columns(divisors.data(), values.data());
  return CentredOnGpu<T>{A.with_values(values, /*largest=*/1), centring};
}

template CentredOnGpu<float> centre(const View<float, Cuda>&, bool, double, bool);
template CentredOnGpu<double> centre(const View<double, Cuda>&, bool, double, bool);
template std::optional<CentredOnGpu<float>> centre(const LentCsr<float, std::int32_t>&, bool);
template std::optional<CentredOnGpu<float>> centre(const LentCsr<float, std::int64_t>&, bool);
template std::optional<CentredOnGpu<double>> centre(const LentCsr<double, std::int32_t>&, bool);
template std::optional<CentredOnGpu<double>> centre(const LentCsr<double, std::int64_t>&, bool);

}  // namespace tsvd::detail
