// A view is writable even if it is const, like a span. These two are for the few places where that must not be.
// They hide the ways to write, and still pass for a HostView or a HostMatrix wherever one is read.
#pragma once

#include <tsvd/lib/host/host.hpp>

namespace tsvd::detail {

/// A slice of a const GuardedMatrix. It is read-only, const or not.
class ReadOnlyView : public HostView<> {
 public:
  explicit ReadOnlyView(const HostView<>& view) : HostView<>(view) {}
  ReadOnlyView(const ReadOnlyView&) = default;

  const double& operator()(Index i, Index j = 0) const { return View::operator()(i, j); }
  const double* data() const { return View::data(); }
  ReadOnlyView block(Index i, Index j, Index m, Index n) const { return ReadOnlyView(View::block(i, j, m, n)); }
  ReadOnlyView middle_cols(Index j, Index n) const { return ReadOnlyView(View::middle_cols(j, n)); }
  ReadOnlyView left_cols(Index n) const { return ReadOnlyView(View::left_cols(n)); }
  ReadOnlyView right_cols(Index n) const { return ReadOnlyView(View::right_cols(n)); }
  ReadOnlyView col(Index j) const { return ReadOnlyView(View::col(j)); }
  ReadOnlyView middle_rows(Index i, Index m) const { return ReadOnlyView(View::middle_rows(i, m)); }
  ReadOnlyView top_rows(Index m) const { return ReadOnlyView(View::top_rows(m)); }
  ReadOnlyView bottom_rows(Index m) const { return ReadOnlyView(View::bottom_rows(m)); }

  // To change these entries, copy them into a HostMatrix first.
  void operator=(const ReadOnlyView&) = delete;
  void operator+=(const auto&) const = delete;
  void operator-=(const auto&) const = delete;
  void operator*=(double) const = delete;
};

/// A HostMatrix<> that is read-only while it is const.
class GuardedMatrix : public HostMatrix<> {
 public:
  GuardedMatrix() = default;
  template <class E>
  requires std::convertible_to<E, HostMatrix<>> &&
      (!std::same_as<std::remove_cvref_t<E>, GuardedMatrix>)GuardedMatrix(E&& e)  // NOLINT(google-explicit-constructor)
      : HostMatrix<>(std::forward<E>(e)) {}

  template <class E>
  requires(!std::same_as<std::remove_cvref_t<E>, GuardedMatrix>) GuardedMatrix& operator=(E&& e) {
    Matrix::operator=(std::forward<E>(e));
    return *this;
  }
  template <class E>
  const View& operator+=(E&& e) {
    return View::operator+=(std::forward<E>(e));
  }
  template <class E>
  const View& operator-=(E&& e) {
    return View::operator-=(std::forward<E>(e));
  }
  const View& operator*=(double alpha) { return View::operator*=(alpha); }

  double& operator()(Index i, Index j = 0) { return View::operator()(i, j); }
  double* data() { return View::data(); }
  View block(Index i, Index j, Index m, Index n) { return View::block(i, j, m, n); }
  View middle_cols(Index j, Index n) { return View::middle_cols(j, n); }
  View left_cols(Index n) { return View::left_cols(n); }
  View right_cols(Index n) { return View::right_cols(n); }
  View col(Index j) { return View::col(j); }
  View middle_rows(Index i, Index m) { return View::middle_rows(i, m); }
  View top_rows(Index m) { return View::top_rows(m); }
  View bottom_rows(Index m) { return View::bottom_rows(m); }

  const double& operator()(Index i, Index j = 0) const { return View::operator()(i, j); }
  const double* data() const { return View::data(); }
  ReadOnlyView block(Index i, Index j, Index m, Index n) const { return read_only().block(i, j, m, n); }
  ReadOnlyView middle_cols(Index j, Index n) const { return read_only().middle_cols(j, n); }
  ReadOnlyView left_cols(Index n) const { return read_only().left_cols(n); }
  ReadOnlyView right_cols(Index n) const { return read_only().right_cols(n); }
  ReadOnlyView col(Index j) const { return read_only().col(j); }
  ReadOnlyView middle_rows(Index i, Index m) const { return read_only().middle_rows(i, m); }
  ReadOnlyView top_rows(Index m) const { return read_only().top_rows(m); }
  ReadOnlyView bottom_rows(Index m) const { return read_only().bottom_rows(m); }

 private:
  ReadOnlyView read_only() const { return ReadOnlyView(*this); }
};

}  // namespace tsvd::detail
