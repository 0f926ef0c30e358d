// Files, the built-in matrices and `compare`. Link tsvd::io.
#pragma once

#include <tsvd/api/builtin.hpp>
#include <tsvd/api/compare.hpp>
