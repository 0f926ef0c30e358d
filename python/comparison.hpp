#pragma once

#include <nanobind/nanobind.h>

namespace tsvd::python {

/// Adds the functions that tsvd.compare needs to the extension module.
void add_comparison(nanobind::module_& m);

}  // namespace tsvd::python
