#pragma once

#include <tsvd/lib/host/processor.hpp>
#include <tsvd/lib/matrix.hpp>

namespace tsvd {

/// Where the small b x b and r x r work is done, on one thread.
class Host : public detail::Processor {
 public:
  Host() = default;
  /// The host that belongs to a device's context: it shares the trace.
  static Host of(const detail::Context& device) {
    Host host;
    static_cast<detail::Context&>(host) = device;
    host.replicate();
    return host;
  }
};

template <Scalar T = double>
using HostMatrix = Matrix<T, Host>;
template <Scalar T = double>
using HostView = View<T, Host>;

}  // namespace tsvd
