// Files, the built-in matrices and `compare`. Link tsvd::io.
#pragma once

#include <tsvd/io/compare/compare.hpp>
#include <tsvd/io/load.hpp>
