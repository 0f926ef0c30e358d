// Files that are open, and files that are replaced in one step.
#pragma once

#include <deque>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// An open file. Errors name it and give the system's reason.
class File {
 public:
  /// Opens a file for reading. The path "-" is standard input.
  static std::shared_ptr<File> open(const std::string& path);
  /// A new file in TMPDIR. It has no name, so that it goes away however the process ends.
  static std::shared_ptr<File> temporary();

  File(int descriptor, std::string name) : descriptor_(descriptor), name_(std::move(name)) {}
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File();

  int descriptor() const { return descriptor_; }
  const std::string& name() const { return name_; }
  /// The size in bytes, or -1 unless this is a regular file.
  Index size() const;
  /// A path by which this process can open the file again, even if it has no name.
  std::string descriptor_path() const;

  /// Reads up to `bytes` from the current position. Returns how many were read, which is 0 at the end.
  Index read(void* to, Index bytes) const;
  /// Reads exactly `bytes`, or throws.
  void read_at(Index offset, void* to, Index bytes) const;
  /// Asks the system to fetch these bytes while we compute.
  void read_ahead(Index offset, Index bytes) const;
  void write_at(Index offset, const void* from, Index bytes) const;
  /// Writes after the bytes that were appended before.
  void append(const void* from, Index bytes);

 private:
  int descriptor_;
  std::string name_;
  Index appended_ = 0;
};

/// A new version of `path`. The old one stays whole until `commit`.
///
/// The draft has no name, so that it goes away however the process ends. Where the file system has no such files, as
/// NFS has not, it has a hidden name, which the destructor removes.
class Replacement {
 public:
  explicit Replacement(const std::string& path);
  Replacement(const Replacement&) = delete;
  Replacement& operator=(const Replacement&) = delete;
  ~Replacement();

  void write(std::string_view bytes) { file_->append(bytes.data(), std::ssize(bytes)); }
  void commit();

  /// Commits files that belong together, and removes the `obsolete` ones of the old set.
  ///
  /// No system call replaces several files at once. So the old files all go, from the last to the second, before the
  /// new ones come, from the second to the last. Wherever that is cut short, the two sets are not mixed. The first file
  /// goes before all others and comes after them, and so is there only if its set is whole.
  static void commit_together(std::deque<Replacement>& files, const std::vector<std::string>& obsolete);

 private:
  void write_through() const;
  void put_in_place();

  std::string path_;
  std::string draft_;  ///< the draft's name, while it has one
  std::unique_ptr<File> file_;
};

}  // namespace tsvd::detail
