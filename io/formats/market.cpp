// The entries of a Matrix Market file. Text comes some megabytes at a time. Threads parse a chunk of it each, and the
// chunks are then checked and emitted in the file's order.
#include <fast_float/fast_float.h>

#include <cmath>

#include <tsvd/io/bytes/words.hpp>
#include <tsvd/io/formats/formats.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

/// The first lines that have an entry on each side of the diagonal; 0 if there is none.
struct TriangleLines {
  Index above = 0;
  Index below = 0;
};

/// What one thread makes of its lines. It stops at the first bad one. Line numbers count from the chunk's start.
struct Chunk {
  std::vector<Entry> entries;  ///< mirrored ones included; an array's do not have their positions yet
  Index lines = 0;
  Index stored = 0;  ///< how many entries the lines hold, without mirrored ones
  TriangleLines first;
  std::string error;  ///< what is wrong with the last line, if anything
};

double take_value(Words& words) {
  if (!words.find_word()) fail("the value is missing");
  double value = 0;
  const char* const stop = fast_float::from_chars(words.at, words.end, value).ptr;
  if (words.word_ends_at(stop) && std::isfinite(value)) {
    words.at = stop;
    return value;
  }
  // The slow path takes a plus sign or Fortran's exponent.
  const std::string_view word = words.take_word();
  const std::optional<double> number = to_number(word);
  if (!number) fail("{} is not a number", excerpt(word));
  if (!std::isfinite(*number)) fail("{} is not a finite number", excerpt(word));
  return *number;
}

Entry take_entry(Words& words, const MarketHeader& header) {
  Entry e{.i = 0, .j = 0, .value = 1};
  if (!header.dense) e.i = words.take_integer("row", 1, header.rows) - 1;
  if (!header.dense && !header.vector) e.j = words.take_integer("column", 1, header.cols) - 1;
  if (!header.pattern) e.value = take_value(words);
  if (header.integer && e.value != std::trunc(e.value)) fail("{} is not an integer, as the banner says", e.value);
  if (words.find_word()) fail("{} follows a complete entry", excerpt(words.take_word()));
  return e;
}

Entry mirrored(const Entry& e, const MarketHeader& header) { return {e.j, e.i, header.mirror_sign * e.value}; }

void add_entry(const Entry& e, const MarketHeader& header, Chunk& chunk) {
  chunk.entries.push_back(e);
  ++chunk.stored;
  if (!header.one_triangle() || header.dense) return;
  if (e.i == e.j) {
    require(!header.skew() || e.value == 0, "a skew-symmetric matrix has zeros on its diagonal");
    return;
  }
  chunk.entries.push_back(mirrored(e, header));
  Index& first_line = e.i < e.j ? chunk.first.above : chunk.first.below;
  if (first_line == 0) first_line = chunk.lines;
}

/// `text` is whole lines. `recycled` is the entries of an earlier chunk, whose memory is used again.
Chunk parse_chunk(std::string_view text, const MarketHeader& header, std::vector<Entry> recycled) {
  Chunk chunk;
  chunk.entries = std::move(recycled);
  chunk.entries.clear();
  try {
    for (Words words(text); words.at < words.end; ++words.at) {  // each round stops on a line feed
      ++chunk.lines;
      if (!words.find_word()) continue;
      if (*words.at == '%')
        words.at = std::find(words.at, words.end, '\n');
      else
        add_entry(take_entry(words, header), header, chunk);
    }
  } catch (const InputError& error) {
    chunk.error = error.what();
  }
  return chunk;
}

/// Where the first line starts that does not start before `at`.
std::size_t line_start(std::string_view text, Index at) { return at == 0 ? 0 : text.find('\n', at - 1) + 1; }

void parse_in_parallel(std::string_view text, const MarketHeader& header, int threads, std::vector<Chunk>& chunks) {
  constexpr double bytes_per_entry = 8;  // roughly: it only sets how many threads the text is worth
  chunks.resize(parts_for(static_cast<double>(text.size()) / bytes_per_entry, threads));
  parallel_ranges(std::ssize(chunks), std::ssize(text), 1, [&](Index part, Index first, Index count) {
    const std::size_t begin = line_start(text, first);
    const std::size_t end = line_start(text, first + count);
    chunks[part] = parse_chunk(text.substr(begin, end - begin), header, std::move(chunks[part].entries));
  });
}

/// Gives an array's values their positions: down the columns, from the diagonal if only a triangle is stored.
class ArrayCursor {
 public:
  explicit ArrayCursor(const MarketHeader& header) : header_(header), i_(first_stored_row(0)) {}

  /// Sets the positions of the next entries of the file, and appends their mirror images.
  void place(std::vector<Entry>& entries) {
    const std::size_t stored = entries.size();
    for (std::size_t p = 0; p < stored; ++p) {
      entries[p].i = i_;
      entries[p].j = j_;
      if (header_.one_triangle() && i_ != j_) entries.push_back(mirrored(entries[p], header_));
      advance();
    }
  }

 private:
  Index first_stored_row(Index column) const {
    if (!header_.one_triangle()) return 0;
    return header_.skew() ? column + 1 : column;
  }

  void advance() {
    ++i_;
    if (i_ != header_.rows) return;
    ++j_;
    i_ = first_stored_row(j_);
  }

  const MarketHeader& header_;
  Index i_;
  Index j_ = 0;
};

/// An entry takes at least a digit and a line feed. A small file is just parsed, so that its error gives the true
/// count.
void require_room_for_entries(const Source& source, const MarketHeader& header) {
  constexpr Index small_file = 1'000'000;
  constexpr Index shortest_entry = 2;
  if (source.size > small_file && header.declared > source.size / shortest_entry)
    source.refuse_at(header.sizes_line, "{} entries are declared, more than a file of {} bytes can hold",
                     header.declared, source.size);
}

/// Refuses a chunk that has a bad line, or that brings a second triangle. `first` is updated for the file so far.
void check_chunk(const Source& source, const Chunk& chunk, Index lines_before, TriangleLines& first) {
  if (!chunk.error.empty()) source.refuse_at(lines_before + chunk.lines, "{}", chunk.error);
  if (first.above == 0 && chunk.first.above > 0) first.above = lines_before + chunk.first.above;
  if (first.below == 0 && chunk.first.below > 0) first.below = lines_before + chunk.first.below;
  if (first.above > 0 && first.below > 0)
    source.refuse_at(std::max(first.above, first.below),
                     "a symmetric file has one triangle, and this has entries in both");
}

}  // namespace

MarketHeader parse_market(Source& source, int threads, const EmitEntries& emit) {
  constexpr Index most_surplus = 1'000'000;  // entries beyond the declared ones are counted this far, for the message
  Lines lines(source);
  const MarketHeader header = read_market_header(source, lines);
  require_room_for_entries(source, header);

  ArrayCursor array(header);
  TriangleLines first;
  Index found = 0;
  std::vector<Chunk> chunks;
  for (std::string_view text = lines.next_many(); !text.empty(); text = lines.next_many()) {
    parse_in_parallel(text, header, threads, chunks);
    for (Chunk& chunk : chunks) {
      check_chunk(source, chunk, lines.number, first);
      lines.number += chunk.lines;
      found += chunk.stored;
      if (found > header.declared) continue;  // the receiver has room for the declared entries only
      if (header.dense) array.place(chunk.entries);
      emit(header, chunk.entries);
    }
    if (found > header.declared + most_surplus)
      source.refuse_at(header.sizes_line, "{} entries are declared, and over {} found", header.declared, found - 1);
  }
  if (found != header.declared)
    source.refuse_at(header.sizes_line, "{} entries are declared, and {} found", header.declared, found);
  return header;
}

}  // namespace tsvd::detail
