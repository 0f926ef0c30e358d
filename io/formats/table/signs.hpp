// What a table's first lines show: the evidence that `guess_layout` weighs.
#pragma once

#include <span>

#include <tsvd/io/formats/table/records.hpp>

namespace tsvd::detail {

/// Rows of a table's full width.
using SampleRows = std::span<const Cells>;

Cells column_of(SampleRows rows, Index j);

// Headings, in any case.
bool names_an_id(std::string_view heading);      ///< id, GeneID, sample_id, OTU ID; not lipid
bool names_a_thing(std::string_view heading);    ///< any of those, or gene, sample, name...
bool names_a_counter(std::string_view heading);  ///< No., Obs, and R's X
bool names_a_class(std::string_view heading);    ///< label, class, target...
bool names_a_partner(std::string_view heading);  ///< one of a pair: user and item, source and target...

// The cells of a column.
bool mostly_text(const Cells& column);
bool all_whole(const Cells& column);
/// No cell is a number, and some start with a letter and none with a digit or a sign, unlike 12% or $5.
bool all_words(const Cells& column);
bool has_repeats(Cells column);
/// Whole numbers that have leading zeros, or that rise too often for chance and never fall.
bool like_ids(const Cells& column);
/// Large numbers that are all of one size, as Unix times are in any unit, and dates like 20240131.
bool like_times(const Cells& column);

/// Whether at least two cells are first, first + 1, ... as plain integers.
bool counts_up(const Cells& cells, Index first);

enum class Reading { row, unclear, header };

/// What a line of numbers is, above those rows. `is_text` marks the columns that hold no numbers.
Reading read_line_of_numbers(const Cells& line, SampleRows below, const std::vector<bool>& is_text);

/// The same for the first line of triples.
Reading read_line_of_ids(const Cells& line, SampleRows below, const std::vector<bool>& is_text);

/// Whether the rows look like the entries of a sparse matrix: two ids, and perhaps a value and a time.
bool look_like_triples(SampleRows rows, const std::vector<std::string>& headings, const std::vector<bool>& is_text);

}  // namespace tsvd::detail
