// S'S of a tiled sparse matrix with few columns, formed outright.
#pragma once

#include <tsvd/lib/cpu/tiles.hpp>
#include <tsvd/lib/host/processor.hpp>

namespace tsvd::detail {

/// What `form_gram` would cost, in fused passes over S. Infinite where a product with S'S would save too little.
double gram_cost(const Tiles& S);

/// G = S'S. Only for an S whose `gram_cost` is finite.
template <class T>
void form_gram(const Processor& on, const Tiles& S, Block<T> G);

}  // namespace tsvd::detail
