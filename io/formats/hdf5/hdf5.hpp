// The little of HDF5's library that the readers need. Every failure is an InputError that names the file and the
// object.
#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include <tsvd/io/bytes/source.hpp>
#include <tsvd/lib/system/memory.hpp>

namespace tsvd::detail {

/// HDF5 is not thread-safe, so whoever calls it holds this, through matio too.
std::mutex& hdf5_mutex();

/// An array that need not fit in memory is read this many items at a time, which is several of its chunks.
inline constexpr Index hdf5_batch = 1 << 18;

/// A group or a dataset. It must not outlive its Hdf5File.
class Hdf5Node {
 public:
  // Of a group.
  bool is_group() const;
  bool has(const std::string& child) const;
  Hdf5Node operator[](const std::string& child) const;
  std::vector<std::string> children() const;

  bool has_attribute(const char* name) const;
  /// Empty if there is no such attribute.
  std::string text_attribute(const char* name) const;
  std::vector<Index> integers_attribute(const char* name) const;

  // Of a dataset.
  std::vector<Index> shape() const;
  Index size() const;
  bool holds_text() const;
  /// Whether the items are floating-point numbers that a float holds exactly.
  bool single() const;
  /// Reads the slices [first, first + count) of the first dimension, converted to Item.
  template <class Item>
  void read(Index first, Index count, Item* to) const;
  /// The same from 0, into memory that is new, and with threads where they can help.
  template <class Item>
  void read_start(Index count, Item* to, int threads) const;
  template <class Item>
  Array<Item> read(int threads = 1) const;
  /// The strings, in UTF-8: those of the dataset itself, or of one field of its records.
  std::vector<std::string> texts(const char* field = nullptr) const;

  /// Returns read(). HDF5 trusts the heap that holds a file's strings, and crashes or spins if that is damaged. So all
  /// that reads strings is first tried in another process.
  template <class Read>
  auto read_with_care(const Read& read) const {
    require_survival(read);
    return read();
  }

  /// Tells whoever watches the file that `done` of `all` items are read.
  void tell_progress(Index done, Index all) const;
  const std::string& file_name() const { return source_->name; }
  [[noreturn]] void refuse(std::string_view cause) const;

  /// The first dimension of its chunks; 1 if it has none.
  Index chunk_height() const;

 private:
  friend class Hdf5File;
  using Id = std::shared_ptr<const std::int64_t>;  ///< closed by its last owner

  Hdf5Node(const Source& source, std::string path) : source_(&source), path_(std::move(path)) {}
  template <class Status>
  Status checked(Status status) const;
  Id own(std::int64_t id) const;
  void require_survival(const std::function<void()>& read) const;
  template <class Read>
  void append_texts(std::vector<std::string>& texts, const Id& type, Index count, const Read& read) const;
  /// The sizes of the pieces in which a dataset is stored, or none if it is stored whole.
  std::vector<Index> chunk_shape() const;
  /// Calls visit(first, count) on the slices [first, last), in whole chunks of at least that many items.
  void for_each_batch(Index first, Index last, Index items, const std::function<void(Index, Index)>& visit) const;
  void read_as(std::int64_t type, Index first, Index count, void* to) const;

  const Source* source_;
  std::string path_;
  Id id_;
};

class Hdf5File {
 public:
  explicit Hdf5File(Source& source);
  const Hdf5Node& root() const { return root_; }

 private:
  std::lock_guard<std::mutex> lock_{hdf5_mutex()};
  std::shared_ptr<void> silence_;  ///< HDF5 does not print its errors while this lives
  Hdf5Node root_;
};

}  // namespace tsvd::detail
