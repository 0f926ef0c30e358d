// Files, the built-in matrices and `compare`. Link tsvd::io.
#pragma once

#include <tsvd/front/builtin.hpp>
#include <tsvd/front/compare.hpp>
