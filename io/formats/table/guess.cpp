#include <tsvd/io/formats/table/guess.hpp>

#include <algorithm>

#include <tsvd/io/bytes/text.hpp>
#include <tsvd/io/formats/table/signs.hpp>
#include <tsvd/lib/system/limits.hpp>

namespace tsvd::detail {
namespace {

class Guess {
 public:
  Guess(const Source& source, const std::vector<Record>& sample, const TableOptions& said, TableLayout& layout)
      : source_(source), sample_(sample), said_(said), layout_(layout), is_text_(layout.width) {
    for (const Record& record : sample) {
      Cells cells = layout.cells_of(record);
      if (record.comment() || std::ssize(cells) != layout.width) continue;
      if (said.triples != true && count_cells(cells, Cell::number) == 0) continue;
      lines_.push_back(record.line);
      rows_.push_back(std::move(cells));
    }
    for (Index j = 0; j < layout.width; ++j) is_text_[j] = mostly_text(column_of(rows_, j));
  }

  /// Goes down to the first row. The last record always is one.
  void take_titles_and_header() {
    std::vector<const Record*> records;
    for (const Record& record : sample_)
      if (!record.comment()) records.push_back(&record);
    std::size_t r = 0;
    if (records.size() > 1 && take_sizes(*records[0], *records[1])) ++r;
    take_commented_header(records[r]->line);
    while (r + 1 < records.size() && take_heading(*records[r])) ++r;
    layout_.first_row_line = records[r]->line;
  }

  void refuse_triples() const {
    const bool columns_named = !said_.ids.empty() || !said_.label.empty();
    if (said_.triples || columns_named || !look_like_triples(rows(), layout_.headings, is_text_)) return;
    const bool bare = layout_.header_line == 0 && layout_.width == 3;
    source_.refuse_at(layout_.first_row_line,
                      "these lines look like the entries of a sparse matrix{}; say --triples, or --undirected for "
                      "such a graph, or --no-triples if they are the rows of a table",
                      bare ? ", or Matrix Market without its %%MatrixMarket banner" : "");
  }

  /// The first column of text or ids has the names. The last column of a table of text alone is left to be refused.
  void give_roles() {
    std::vector<Role>& roles = layout_.roles;
    roles.assign(layout_.width, Role::number);
    Index leading = 0;
    while (leading + 1 < layout_.width && (is_text_[leading] || holds_ids(leading))) roles[leading++] = Role::text;
    if (leading > 0) roles[0] = Role::names;

    std::vector<Index> later;
    for (Index j = leading; j < layout_.width; ++j)
      if (all_words(column(j)) || holds_ids(j) || holds_classes(j)) later.push_back(j);
    constexpr Index fewest_numbers = 2;  // with fewer, this is no table of measurements
    if (layout_.width - leading - std::ssize(later) >= fewest_numbers)
      for (const Index j : later) roles[j] = Role::text;
    if (const std::optional<Index> j = find_label()) roles[*j] = Role::label;
  }

  std::vector<Cells> take_rows() && {
    rows_.erase(rows_.begin(), rows_.end() - std::ssize(rows()));
    return std::move(rows_);
  }

 private:
  /// A line may have millions of cells.
  template <class Copy>
  void require_room_for_line() const {
    require_memory(bytes_of<Copy>(layout_.width), "finding the header");
  }

  SampleRows rows_after(Index line) const {
    return SampleRows(rows_).subspan(std::ranges::upper_bound(lines_, line) - lines_.begin());
  }
  SampleRows rows() const { return rows_after(layout_.first_row_line - 1); }
  Cells column(Index j) const { return column_of(rows(), j); }

  /// GCT and word2vec begin with the numbers of rows and of columns, which leave out one or two columns of text.
  bool take_sizes(const Record& record, const Record& next) {
    Cells sizes = split(record.text, layout_.delimiter);
    std::erase(sizes, "");
    if (sizes.size() != 2 || !all_whole(sizes) || layout_.width <= 2) return false;
    const Index text_columns = layout_.width - to_integer(sizes[1]).value_or(0);
    if (text_columns < 1 || text_columns > 2 || classify(layout_.cells_of(next)[0]) == Cell::number) return false;
    std::fill_n(is_text_.begin(), text_columns, true);
    layout_.declared_rows = to_integer(sizes[0]).value_or(0);
    layout_.notes.push_back(fmt::format("line {} as the sizes", record.line));
    return true;
  }

  /// The comment just above the table is its header if it starts as "#OTU ID", "# FromNodeId" or "#," do, or if one
  /// is wanted.
  void take_commented_header(Index first_line) {
    const auto first = std::ranges::find(sample_, first_line, &Record::line);
    if (first == sample_.begin() || said_.header == false || rows_.empty() || lines_[0] != first_line) return;
    Record comment = *(first - 1);
    comment.text.erase(0, comment.text.find_first_not_of("#% "));
    const Cells cells = layout_.cells_of(comment);
    if (std::ssize(cells) != layout_.width || count_cells(cells, Cell::empty, 1) > 0) return;
    const bool wanted = said_.header == true && layout_.delimiter != ' ';
    const bool pair = cells.size() > 1 && names_a_partner(cells[0]) && names_a_partner(cells[1]);
    const bool corner = cells[0].empty() && count_cells(cells, Cell::text) == layout_.width - 1;
    if (wanted || pair || corner || names_a_thing(cells[0])) take_header(comment.line, cells);
  }

  /// Takes a record as the header or as a title, unless it is a row, sound or not.
  bool take_heading(const Record& record) {
    const Cells cells = layout_.cells_of(record);
    const Index size = std::ssize(cells);
    const bool lacks_corner = size == layout_.width - 1 && (size > 1 || is_text_[0]) && said_.triples != true;  // R's
    const Index allowed_gaps = said_.header == true ? size / 2 - 1 : 0;
    const bool fits = (size == layout_.width || lacks_corner) && count_gaps(cells) <= std::max<Index>(allowed_gaps, 0);
    if (fits && said_.header == false) return false;
    const bool is_first = layout_.header_line == 0;
    const bool is_header =
        fits && (is_first ? said_.header == true || has_header_signs(record, cells) : is_second_level(cells));
    if (!is_header && is_row(cells)) return false;
    if (fits)
      take_header(record.line, cells);
    else
      layout_.notes.push_back(fmt::format("line {} as a title", record.line));
    return true;
  }

  /// The empty cells where a row has numbers, the corner aside. pandas makes that as wide as the levels of an index.
  Index count_gaps(const Cells& cells) const {
    const Index corner = std::ranges::find_if_not(cells, &std::string_view::empty) - cells.begin();
    Index gaps = 0;
    for (Index j = count_cells(cells, Cell::text) > 1 ? corner : 1; j < std::min(std::ssize(cells), layout_.width); ++j)
      if (cells[j].empty() && !is_text_[j]) ++gaps;
    return gaps;
  }

  /// pandas writes a line for each level of the columns' index, and the upper ones repeat themselves.
  bool is_second_level(const Cells& cells) const {
    require_room_for_line<std::string_view>();
    return is_text_[0] && cells[0].empty() && has_repeats({layout_.headings.begin(), layout_.headings.end()});
  }

  /// Whether a record has numbers where the rows have, and no more text than that.
  bool is_row(const Cells& cells) const {
    const bool aligned = std::ssize(cells) == layout_.width;
    if (said_.triples == true && aligned) return true;
    Cells judged;
    for (Index j = 0; j < std::ssize(cells); ++j)
      if (!aligned || !is_text_[j]) append_within_memory(judged, cells[j], "finding the header");
    const Index numbers = count_cells(judged, Cell::number) + count_cells(judged, Cell::missing);
    const bool name_alone = count_cells(cells, Cell::empty, 1) == layout_.width - 1;  // as pandas names an index
    const bool is_blank_row = aligned && layout_.header_line > 0 && count_cells(judged, Cell::text) == 0 && !name_alone;
    return is_blank_row || (numbers > 0 && count_cells(judged, Cell::text) <= numbers);
  }

  /// Whether a record that could be a row is the header.
  bool has_header_signs(const Record& record, const Cells& cells) const {
    if (std::ssize(cells) != layout_.width || layout_.width == 1) return false;
    if (!is_row(cells) || has_empty_corner(cells) || alone_is_quoted(record)) return true;
    const auto read_line = said_.triples == true ? read_line_of_ids : read_line_of_numbers;
    const Reading reading = read_line(cells, rows_after(record.line), is_text_);
    if (reading == Reading::unclear)
      source_.refuse_at(record.line, "this line may be a header or a row; say --header or --no-header");
    return reading == Reading::header;
  }

  /// pandas and R leave the column of row names unnamed: ,a,b or ,0,1. A row whose first number is missing looks alike.
  bool has_empty_corner(const Cells& cells) const {
    if (!is_unnamed(cells[0])) return false;
    require_room_for_line<std::string_view>();
    const Cells rest(cells.begin() + 1, cells.end());
    return is_text_[0] || counts_up(rest, 0) || counts_up(rest, 1) || rest == Cells{"0"};
  }

  /// R quotes every heading, and no number.
  bool alone_is_quoted(const Record& record) const {
    const auto all_quoted = [&](const Record& r) { return std::ranges::count(r.text, '"') >= 2 * layout_.width; };
    return all_quoted(record) && std::ranges::count_if(sample_, all_quoted) == 1;
  }

  static bool is_unnamed(std::string_view heading) { return heading.empty() || heading == "Unnamed: 0"; }

  void take_header(Index line, const Cells& cells) {
    layout_.header_line = line;
    require_room_for_line<std::string>();
    layout_.headings.reserve(layout_.width);
    layout_.headings.assign(layout_.width - cells.size(), "");
    for (const std::string_view cell : cells) append_within_memory(layout_.headings, to_name(cell), "the header");
    layout_.notes.push_back(fmt::format("line {} as the header", line));
  }

  bool holds_ids(Index j) const {
    if (std::ranges::count(said_.ids, "none") > 0) return false;
    if (j == 0 && has_quoted_numbers_first()) return true;
    if (layout_.header_line == 0) return false;
    const std::string& heading = layout_.headings[j];
    if (is_unnamed(heading)) return std::all_of(layout_.headings.begin(), layout_.headings.begin() + j, is_unnamed);
    if (j == 0 && names_a_counter(heading)) return counts_up(column(j), 0) || counts_up(column(j), 1);
    return (j == 0 ? names_a_thing(heading) : names_an_id(heading)) && all_whole(column(j));
  }

  /// R quotes the rows' names, even if they are numbers, and no other number. A cell is a view into its record, so its
  /// closing quote follows it.
  bool has_quoted_numbers_first() const {
    const auto is_quoted = [](std::string_view cell) { return !cell.empty() && *(cell.data() + cell.size()) == '"'; };
    const auto only_first = [&](const Cells& row) {
      const auto is_quoted_number = [&](std::string_view cell) {
        return is_quoted(cell) && classify(cell) == Cell::number;
      };
      return is_quoted(row[0]) && std::none_of(row.begin() + 1, row.end(), is_quoted_number);
    };
    return !rows().empty() && all_whole(column(0)) && std::ranges::all_of(rows(), only_first);
  }

  bool holds_classes(Index j) const { return said_.label != "none" && names_a_class(layout_.heading(j)); }

  /// The column of text with a label's heading, or else the only one whose words repeat.
  std::optional<Index> find_label() const {
    std::vector<Index> repeating;
    for (const Index j : layout_.columns_with(Role::text)) {
      if (names_a_class(layout_.heading(j))) return j;
      if (all_words(column(j)) && has_repeats(column(j))) repeating.push_back(j);
    }
    return repeating.size() == 1 ? std::optional(repeating[0]) : std::nullopt;
  }

  const Source& source_;
  const std::vector<Record>& sample_;
  const TableOptions& said_;
  TableLayout& layout_;
  std::vector<Cells> rows_;   ///< the records of the sample that could be rows
  std::vector<Index> lines_;  ///< and their lines
  std::vector<bool> is_text_;
};

}  // namespace

std::vector<Cells> guess_layout(const Source& source, const std::vector<Record>& sample, const TableOptions& said,
                                TableLayout& layout) {
  Guess guess(source, sample, said, layout);
  guess.take_titles_and_header();
  guess.refuse_triples();
  guess.give_roles();
  return std::move(guess).take_rows();
}

}  // namespace tsvd::detail
