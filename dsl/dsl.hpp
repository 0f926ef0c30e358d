// The whole DSL.
#pragma once

#include <tsvd/dsl/algebra.hpp>
#include <tsvd/dsl/factor.hpp>
#include <tsvd/dsl/product.hpp>
#include <tsvd/dsl/transfer.hpp>
