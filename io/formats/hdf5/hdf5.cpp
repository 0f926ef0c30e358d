#include <tsvd/io/formats/hdf5/hdf5.hpp>

#include <hdf5.h>
#include <lzf.h>

#include <algorithm>
#include <cstring>
#include <numeric>

#include <tsvd/io/bytes/encoding.hpp>
#include <tsvd/io/bytes/text.hpp>
#include <tsvd/io/formats/hdf5/chunks.hpp>
#include <tsvd/io/formats/hdf5/rehearsal.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

static_assert(std::same_as<hid_t, std::int64_t>);

template <class Item>
hid_t native_type() {
  if constexpr (std::same_as<Item, float>) return H5T_NATIVE_FLOAT;
  if constexpr (std::same_as<Item, double>) return H5T_NATIVE_DOUBLE;
  return sizeof(Item) == sizeof(std::int32_t) ? H5T_NATIVE_INT32 : H5T_NATIVE_INT64;
}

/// The items of an array of that shape for each index of its first dimension.
Index items_in_slice(const std::vector<Index>& shape) {
  return shape.empty() ? 1 : std::accumulate(shape.begin() + 1, shape.end(), Index{1}, std::multiplies<>());
}

/// Why the last call failed, from the innermost of HDF5's complaints, or from one about a missing filter.
std::string hdf5_complaint() {
  std::string complaint;
  const H5E_walk2_t take = [](unsigned depth, const H5E_error2_t* error, void* to) {
    const std::string_view words = error->desc ? error->desc : "";
    if (depth == 0) *static_cast<std::string*>(to) = "damaged or cut short: " + std::string(words);
    if (contains(words, "is not registered"))
      *static_cast<std::string*>(to) = std::string(words) + "; save the file with gzip or without compression";
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, take, &complaint);
  return to_utf8(complaint.substr(0, complaint.find('\n')));
}

/// HDF5's interface to a filter. h5py gives a chunk's size as the third parameter. Returns 0 if the chunk is damaged.
std::size_t expand_lzf(unsigned, std::size_t parameters, const unsigned* values, std::size_t bytes, std::size_t* room,
                       void** chunk) {
  constexpr std::size_t most_growth = 88;  // three bytes of LZF stand for at most 264
  const std::size_t declared = parameters >= 3 ? values[2] : 0;
  // For strings h5py declares the size of their pointers, which is less than they take in the file.
  const std::size_t capacity = std::min(bytes * most_growth, declared > 0 ? 2 * declared : SIZE_MAX);
  void* const expanded = H5allocate_memory(capacity, false);
  const std::size_t size = expanded ? lzf_decompress(*chunk, bytes, expanded, capacity) : 0;
  H5free_memory(size > 0 ? std::exchange(*chunk, expanded) : expanded);
  if (size > 0) *room = capacity;
  return size;
}

/// LZF comes with h5py, and so is one of anndata's two compressions, but HDF5 itself lacks it.
void offer_lzf() {
  constexpr H5Z_filter_t lzf = 32000;
  const H5Z_class2_t filter{H5Z_CLASS_T_VERS, lzf, /*encoder_present=*/0, /*decoder_present=*/1, "lzf", {}, {},
                            expand_lzf};
  if (H5Zfilter_avail(lzf) <= 0) H5Zregister(&filter);
}

std::shared_ptr<void> silence_hdf5() {
  H5E_auto2_t printer = nullptr;
  void* argument = nullptr;
  H5Eget_auto2(H5E_DEFAULT, &printer, &argument);
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  // After a failure it stays silent, since HDF5 may have leaked a part of the file, and would complain of that at exit.
  const auto restore = [=](void*) {
    if (std::uncaught_exceptions() == 0) H5Eset_auto2(H5E_DEFAULT, printer, argument);
  };
  return {nullptr, restore};
}

}  // namespace

std::mutex& hdf5_mutex() {
  static std::mutex mutex;
  return mutex;
}

void Hdf5Node::refuse(std::string_view cause) const {
  if (path_.empty()) source_->refuse("{}", cause);
  source_->refuse("{}: {}", excerpt(path_), cause);
}

void Hdf5Node::require_survival(const std::function<void()>& read) const {
  constexpr double slowest_bytes_per_second = 5e6;  // if the file were nothing but short strings
  constexpr double most_seconds = 120;              // which is enough for a hundred million names
  const double seconds = std::min(1 + static_cast<double>(source_->size) / slowest_bytes_per_second, most_seconds);
  if (!survives_rehearsal(read, seconds)) refuse("damaged: HDF5 cannot read the names in this file");
}

void Hdf5Node::tell_progress(Index done, Index all) const {
  const double share = static_cast<double>(done) / static_cast<double>(all);
  if (source_->watch) source_->watch(static_cast<Index>(share * static_cast<double>(source_->size)));
}

template <class Status>
Status Hdf5Node::checked(Status status) const {
  if (status < 0) refuse(hdf5_complaint());
  return status;
}

Hdf5Node::Id Hdf5Node::own(hid_t id) const {
  const auto close = [](const hid_t* open) {
    H5Idec_ref(*open);
    delete open;
  };
  return {new hid_t(checked(id)), close};
}

Hdf5File::Hdf5File(Source& source) : silence_(silence_hdf5()), root_(source, "") {
  offer_lzf();
  const std::shared_ptr<File> named = as_named_file(source);
  const Hdf5Node::Id access = root_.own(H5Pcreate(H5P_FILE_ACCESS));
  H5Pset_file_locking(*access, false, true);  // network file systems refuse locks, and we only read
  const Hdf5Node::Id file = root_.own(H5Fopen(named->name().c_str(), H5F_ACC_RDONLY, *access));
  source.size = named->size();
  root_.id_ = root_.own(H5Oopen(*file, "/", H5P_DEFAULT));  // which keeps the file open
}

bool Hdf5Node::is_group() const { return H5Iget_type(*id_) == H5I_GROUP; }

bool Hdf5Node::has(const std::string& child) const {
  return is_group() && !child.empty() && checked(H5Lexists(*id_, child.c_str(), H5P_DEFAULT)) > 0;
}

Hdf5Node Hdf5Node::operator[](const std::string& child) const {
  if (!has(child)) refuse(excerpt(child) + " is missing");
  Hdf5Node node(*source_, path_.empty() ? child : path_ + "/" + child);
  node.id_ = node.own(H5Oopen(*id_, child.c_str(), H5P_DEFAULT));
  return node;
}

std::vector<std::string> Hdf5Node::children() const {
  std::vector<std::string> names;
  const H5L_iterate_t add = [](hid_t, const char* name, const H5L_info_t*, void* to) {
    static_cast<std::vector<std::string>*>(to)->emplace_back(name);
    return 0;
  };
  if (is_group()) checked(H5Literate(*id_, H5_INDEX_NAME, H5_ITER_INC, nullptr, add, &names));
  return names;
}

/// read(to) reads `count` strings as that type. Those of variable length come as pointers, which we must free.
template <class Read>
void Hdf5Node::append_texts(std::vector<std::string>& texts, const Id& type, Index count, const Read& read) const {
  if (H5Tget_class(*type) != H5T_STRING) refuse("this is not text");
  const auto item_bytes = static_cast<Index>(H5Tget_size(*type));
  require_memory(bytes_of<char>(count, item_bytes + Index{sizeof(std::string)}), file_name());
  if (checked(H5Tis_variable_str(*type)) > 0) {
    std::vector<char*> pointers(count);
    read(pointers.data());
    for (char* const text : pointers) texts.push_back(to_utf8(text ? text : ""));
    std::ranges::for_each(pointers, H5free_memory);
  } else {
    std::vector<char> padded(count * item_bytes);
    read(padded.data());
    for (const char* at = padded.data(); at < padded.data() + padded.size(); at += item_bytes)
      texts.push_back(to_utf8({at, strnlen(at, item_bytes)}));
  }
}

bool Hdf5Node::has_attribute(const char* name) const { return checked(H5Aexists(*id_, name)) > 0; }

std::string Hdf5Node::text_attribute(const char* name) const {
  if (!has_attribute(name)) return "";
  const Id attribute = own(H5Aopen(*id_, name, H5P_DEFAULT));
  if (H5Sget_simple_extent_npoints(*own(H5Aget_space(*attribute))) != 1) return "";
  const Id type = own(H5Aget_type(*attribute));
  std::vector<std::string> texts;
  append_texts(texts, type, 1, [&](void* to) { checked(H5Aread(*attribute, *type, to)); });
  return texts.empty() ? "" : texts[0];
}

std::vector<Index> Hdf5Node::integers_attribute(const char* name) const {
  if (!has_attribute(name)) return {};
  const Id attribute = own(H5Aopen(*id_, name, H5P_DEFAULT));
  const Index count = checked(H5Sget_simple_extent_npoints(*own(H5Aget_space(*attribute))));
  if (count > H5S_MAX_RANK) refuse(fmt::format("its {} is too long", name));
  std::vector<Index> integers(count);
  checked(H5Aread(*attribute, H5T_NATIVE_INT64, integers.data()));
  return integers;
}

std::vector<Index> Hdf5Node::shape() const {
  if (is_group()) refuse("this is a group, where an array is expected");
  const Id space = own(H5Dget_space(*id_));
  std::vector<hsize_t> sizes(checked(H5Sget_simple_extent_ndims(*space)));
  checked(H5Sget_simple_extent_dims(*space, sizes.data(), nullptr));

  // What was never written reads as zeros, so a damaged size would not fail by itself.
  constexpr double harmless_items = 1e6;
  constexpr double most_items_per_byte = 1100;  // a little more than deflate can pack
  double items = 1;
  for (const hsize_t size : sizes) items *= static_cast<double>(std::max<hsize_t>(size, 1));
  if (items > harmless_items + most_items_per_byte * static_cast<double>(source_->size))
    refuse(fmt::format("{:.3g} items are declared, more than a file of {} bytes can hold", items, source_->size));
  return {sizes.begin(), sizes.end()};
}

Index Hdf5Node::size() const {
  const std::vector<Index> sizes = shape();
  if (sizes.size() != 1) refuse(fmt::format("this array has {} dimensions, and 1 is expected", sizes.size()));
  return sizes[0];
}

bool Hdf5Node::holds_text() const { return H5Tget_class(*own(H5Dget_type(*id_))) == H5T_STRING; }

bool Hdf5Node::single() const {
  const Id type = own(H5Dget_type(*id_));
  return H5Tget_class(*type) == H5T_FLOAT && H5Tget_size(*type) <= sizeof(float);
}

std::vector<Index> Hdf5Node::chunk_shape() const {
  const Id creation = own(H5Dget_create_plist(*id_));
  if (H5Pget_layout(*creation) != H5D_CHUNKED) return {};
  std::vector<hsize_t> sizes(H5S_MAX_RANK);
  sizes.resize(checked(H5Pget_chunk(*creation, H5S_MAX_RANK, sizes.data())));
  return {sizes.begin(), sizes.end()};
}

Index Hdf5Node::chunk_height() const {
  const std::vector<Index> chunk = chunk_shape();
  return chunk.empty() ? 1 : chunk[0];
}

void Hdf5Node::for_each_batch(Index first, Index last, Index items,
                              const std::function<void(Index, Index)>& visit) const {
  const Index height = round_up(ceil_div(items, std::max<Index>(items_in_slice(shape()), 1)), chunk_height());
  for (; first < last; first += height) visit(first, std::min(height, last - first));
}

void Hdf5Node::read_as(hid_t type, Index first, Index count, void* to) const {
  check_interrupt();
  if (const std::vector<Index> chunk = chunk_shape(); !chunk.empty()) {
    constexpr double copies = 4;  // as it is stored, and as it is expanded into a buffer that grows by doubling
    const auto item_bytes = static_cast<double>(H5Tget_size(*own(H5Dget_type(*id_))));
    require_memory(copies * item_bytes * bytes_of<char>(chunk[0], items_in_slice(chunk)), "one of HDF5's chunks");
  }
  const std::vector<Index> whole = shape();
  std::vector<hsize_t> start(whole.size());
  std::vector<hsize_t> sizes(whole.begin(), whole.end());
  start[0] = first;
  sizes[0] = count;
  const Id in_file = own(H5Dget_space(*id_));
  const Id in_memory = own(H5Screate_simple(static_cast<int>(sizes.size()), sizes.data(), nullptr));
  checked(H5Sselect_hyperslab(*in_file, H5S_SELECT_SET, start.data(), nullptr, sizes.data(), nullptr));
  checked(H5Dread(*id_, type, *in_memory, *in_file, H5P_DEFAULT, to));
}

template <class Item>
void Hdf5Node::read(Index first, Index count, Item* to) const {
  const std::vector<Index> whole = shape();
  const H5T_class_t kind = H5Tget_class(*own(H5Dget_type(*id_)));
  const bool readable = kind == H5T_INTEGER || kind == H5T_ENUM || (kind == H5T_FLOAT && std::floating_point<Item>);
  if (!readable || whole.empty())
    refuse(std::floating_point<Item> ? "this array does not hold real numbers" : "this array does not hold integers");
  if (count > 0) read_as(native_type<Item>(), first, count, to);
}

template <class Item>
void Hdf5Node::read_start(Index count, Item* to, int threads) const {
  const std::vector<Index> sizes = shape();
  const Index items = count * items_in_slice(sizes);
  const auto parts = static_cast<int>(parts_for(static_cast<double>(items), threads));

  // Clearing new pages takes the system as long as it takes HDF5 to fill them.
  constexpr Index page = 4096 / sizeof(Item);
  parallel_ranges(parts, items, page, [&](Index, Index first, Index share) {
    for (Index p = first; p < first + share; p += page) {
      check_interrupt_at(p / page);
      to[p] = 0;
    }
  });
  const bool plain_vector = sizes.size() == 1 && H5Tequal(*own(H5Dget_type(*id_)), native_type<Item>()) > 0;
  const std::span<std::byte> bytes = std::as_writable_bytes(std::span(to, items));
  const Index done =
      plain_vector ? read_whole_chunks(*id_, *own(H5Dget_create_plist(*id_)), sizeof(Item), bytes, parts) : 0;
  read(0, 0, to);                   // which checks the type, even of an empty array
  constexpr Index batch = 1 << 22;  // items, which take a tenth of a second to expand
  for_each_batch(done, count, batch,
                 [&](Index first, Index some) { read(first, some, to + first * items_in_slice(sizes)); });
}

template <class Item>
Array<Item> Hdf5Node::read(int threads) const {
  const std::vector<Index> sizes = shape();
  Index count = 1;
  for (const Index size : sizes) count *= size;
  require_memory(bytes_of<Item>(count), file_name());
  Array<Item> items(count);
  read_start(sizes.empty() ? 0 : sizes[0], items.data(), threads);
  return items;
}

std::vector<std::string> Hdf5Node::texts(const char* field) const {
  const Index count = size();
  Id type = own(H5Dget_type(*id_));
  Id in_memory = type;
  if (field) {
    type = own(H5Tget_member_type(*type, checked(H5Tget_member_index(*type, field))));
    in_memory = own(H5Tcreate(H5T_COMPOUND, H5Tget_size(*type)));
    checked(H5Tinsert(*in_memory, field, 0, *type));
  }
  require_memory(bytes_of<std::string>(count), file_name());
  std::vector<std::string> texts;
  texts.reserve(count);
  constexpr Index batch = 8192;  // few enough for the memory that HDF5 takes unasked to be small
  for_each_batch(0, count, batch, [&](Index first, Index some) {
    append_texts(texts, type, some, [&](void* to) { read_as(*in_memory, first, some, to); });
  });
  return texts;
}

template void Hdf5Node::read(Index, Index, float*) const;
template void Hdf5Node::read(Index, Index, double*) const;
template void Hdf5Node::read(Index, Index, std::int32_t*) const;
template void Hdf5Node::read(Index, Index, std::int64_t*) const;
template void Hdf5Node::read_start(Index, float*, int) const;
template void Hdf5Node::read_start(Index, double*, int) const;
template void Hdf5Node::read_start(Index, std::int32_t*, int) const;
template void Hdf5Node::read_start(Index, std::int64_t*, int) const;
template Array<float> Hdf5Node::read(int) const;
template Array<double> Hdf5Node::read(int) const;
template Array<std::int32_t> Hdf5Node::read(int) const;
template Array<std::int64_t> Hdf5Node::read(int) const;

}  // namespace tsvd::detail
