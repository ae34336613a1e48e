/*
 * fks: a persistent, memory-mapped static index. Any lookup is exact, and takes two probes at worst.
 * Compile with `pkg-config --cflags --libs fks`. docs/c.md has examples. The licence is MIT.
 *
 * These rules hold for every function. Each one's comment adds who owns what, and which threads
 * may call it.
 *
 * Status    A call gives FKS_OK, FKS_ABSENT or a negative error, which fks_last_error() describes.
 *           A later release may add errors, so test for `status < 0`. No call lets a Rust panic
 *           out. As in any Rust program, the process ends if the heap is exhausted.
 * Pointers  A null pointer gives FKS_ERROR_NULL, unless a comment allows it. An array or a key
 *           may be null if its length is 0. A call keeps no pointer that it was given, so
 *           its arguments may be freed as soon as it returns. Its outputs must not overlap its inputs.
 * Results   A result is written only with FKS_OK, except that a call which makes a handle sets it
 *           to NULL when it fails. Keys, values and cells have a length and no final NUL.
 * Growth    A struct whose first field is `size` may gain fields at its end. Fill it with zeros,
 *           which are the defaults, and set `size` to its `sizeof`:
 *               fks_open_options options = {.size = sizeof options, .flags = FKS_OPEN_VERIFY};
 *           In C++, write `= {}` and then assign the fields.
 *           A compiled program then works with every later library. An earlier library refuses an
 *           option that it lacks. The other structs will never change their size or their fields.
 * Files     Never overwrite or truncate an index that is open, as `cp` does: a reader would get
 *           wrong answers or SIGBUS. Rename a new file over it, as a builder does.
 */

#ifndef FKS_H
#define FKS_H

/* cbindgen writes this file from c/src. Run `make -C c header` after a change there. */

#include <stddef.h>
#include <stdint.h>

/* This saves a jump in each call to the shared library. */
#if defined(__has_attribute) && defined(__ELF__)
#if __has_attribute(noplt)
#define FKS_API __attribute__((noplt))
#endif
#endif
#ifndef FKS_API
#define FKS_API
#endif

// Reads the whole file on opening, and checks it as fks_verify() does.
#define FKS_OPEN_VERIFY 1

// Accepts an index whose values are rows, lists or compressed, which only an fks_cursor can read.
// Without this it is refused, so that a program which reads `entry.value` cannot miss them. With
// it, read every value through a cursor: the next index at the path may be compressed.
#define FKS_OPEN_ENCODED_VALUES 2

// Reads the whole file on opening, so that no lookup waits for the disk.
#define FKS_OPEN_PRELOAD 4

// Preloads the file, and keeps it from being paged out. `ulimit -l` must allow that.
#define FKS_OPEN_LOCK 8

// Asks Linux for pages of 2 MiB, which speeds up lookups in a file that fits in memory.
#define FKS_OPEN_HUGE_PAGES 16

// Copies the file in place of mapping it, so that nothing done to the file can affect the index.
#define FKS_OPEN_IN_MEMORY 32

// A key is any bytes, taken exactly.
#define FKS_KEY_BYTES 0

// A key is the bytes of a digest or the like, and not the digits that people write for them.
#define FKS_KEY_HEX 1

// A key is the 8 little-endian bytes of a uint64_t.
#define FKS_KEY_U64 2

// A key is UTF-8 text, in which case and Unicode normal form do not matter.
#define FKS_KEY_CASELESS 3

// A key is the 8 little-endian bytes of an int64_t.
#define FKS_KEY_I64 4

// A key is the 16 bytes of a UUID.
#define FKS_KEY_UUID 5

// A key is a domain name as UTF-8 text, in which case and a final dot do not matter.
#define FKS_KEY_DOMAIN 6

// A key is an address as `struct in_addr` or `struct in6_addr` holds it. For a network, a byte
// with its prefix length follows. Text must go through fks_parse_key(): if it happens to have 4,
// 5, 16 or 17 bytes, it cannot be told from an address.
#define FKS_KEY_IP 7

// A key has several parts, each of one of the other types, and is the bytes that fks_join_key()
// gives for them. Any other bytes, such as the parts as text, are absent.
#define FKS_KEY_COMPOSITE 8

// Some key has a value.
#define FKS_INFO_VALUES 1

// The values are rows, lists or compressed, so only an fks_cursor can read them.
#define FKS_INFO_ENCODED_VALUES 2

// Each key has a list of values.
#define FKS_INFO_LISTS 4

// The values are compressed.
#define FKS_INFO_COMPRESSED 8

// fks_get_by_id() works.
#define FKS_INFO_REVERSE 16

// Ids are stored, so an update keeps them.
#define FKS_INFO_STORED_IDS 32

// There is no value. It fits any column.
#define FKS_CELL_NULL 0

// `value.boolean` is 0 or 1. A builder takes any other number as 1.
#define FKS_CELL_BOOL 1

// `value.i64` is a signed integer of any width.
#define FKS_CELL_INT 2

// `value.u64` is an unsigned integer of any width.
#define FKS_CELL_UINT 3

// `value.f64` is a float of any width.
#define FKS_CELL_FLOAT 4

// `value.decimal` has the digits without their point: 1.50 in a "decimal(9,2)" is 150.
#define FKS_CELL_DECIMAL 5

// `value.bytes` is UTF-8.
#define FKS_CELL_TEXT 6

// `value.bytes` is any bytes.
#define FKS_CELL_BYTES 7

// `value.i64` counts days since 1970-01-01.
#define FKS_CELL_DATE 8

// `value.i64` counts the column's units since the start of 1970.
#define FKS_CELL_TIMESTAMP 9

// `value.vector` has uint16_t elements, which are the bits of half-precision floats.
#define FKS_CELL_VECTOR_F16 10

// `value.vector` has float elements.
#define FKS_CELL_VECTOR_F32 11

// `value.vector` has double elements.
#define FKS_CELL_VECTOR_F64 12

// `value.vector` has int8_t elements.
#define FKS_CELL_VECTOR_I8 13

// `value.vector` has uint8_t elements.
#define FKS_CELL_VECTOR_U8 14

// `value.vector` has int16_t elements.
#define FKS_CELL_VECTOR_I16 15

// `value.vector` has int32_t elements.
#define FKS_CELL_VECTOR_I32 16

// `value.vector` has int64_t elements.
#define FKS_CELL_VECTOR_I64 17

// `value.vector` has uint16_t elements.
#define FKS_CELL_VECTOR_U16 18

// `value.vector` has uint32_t elements.
#define FKS_CELL_VECTOR_U32 19

// `value.vector` has uint64_t elements.
#define FKS_CELL_VECTOR_U64 20

// `value.i64` counts the column's units since midnight.
#define FKS_CELL_TIME 21

// `value.i64` is a length of time in the column's units.
#define FKS_CELL_DURATION 22

// `value.items` has the items of a list.
#define FKS_CELL_LIST 23

// `value.items` has the fields of a struct, in the order in which its type names them.
#define FKS_CELL_STRUCT 24

// `value.items` has the first key of a map, its value, the second key, and so on.
#define FKS_CELL_MAP 25

// Adds the table that fks_get_by_id() needs, at 3 or 4 bytes a key.
#define FKS_BUILD_REVERSE 1

// Stores no ids, which saves up to 4 bytes a key. An id is then a slot's number, and any rebuild
// may change it.
#define FKS_BUILD_NO_IDS 2

// Compresses each value by itself, or each long cell of text or bytes.
#define FKS_BUILD_COMPRESS 4

// Has an update close the gaps that deleted keys have left among the ids.
#define FKS_BUILD_RENUMBER 8

// Says that the keys are bytes even if all are UTF-8, so that Python gives them back as bytes.
// It has no effect on an update.
#define FKS_BUILD_BINARY_KEYS 16

// Says that the one column is the value itself, so that Python gives its cell and not a row.
#define FKS_BUILD_SINGLE_COLUMN 32

// Has an update build its files whole, even where it could splice its changes into them.
#define FKS_BUILD_REBUILD 128

// The layout that suits the data.
#define FKS_LAYOUT_AUTO 0

// The layout that every release reads. It suits long keys, and values of varying length.
#define FKS_LAYOUT_SQUARE 1

// The faster and smaller layout for short keys, with no values or values of one length.
#define FKS_LAYOUT_TIGHT 2

// FKS_DUPLICATES_ERROR, or in the update of an index that has lists, FKS_DUPLICATES_ALL. A rule
// applies among one builder's insertions, and never protects what an updated index had.
// An index without any value records neither FKS_DUPLICATES_ALL nor FKS_BUILD_COMPRESS.
#define FKS_DUPLICATES_DEFAULT 0

// A key that comes again with another value makes the build fail with FKS_ERROR_CONFLICT.
#define FKS_DUPLICATES_ERROR 1

// A key keeps its first value.
#define FKS_DUPLICATES_FIRST 2

// A key keeps its last value.
#define FKS_DUPLICATES_LAST 3

// A key keeps a list of all its values, in order.
#define FKS_DUPLICATES_ALL 4

// What became of a call. Errors are negative.
enum fks_status
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : int32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // It was done, or the thing was found.
  FKS_OK = 0,
  // There is no such thing, or no more of them. This is not an error.
  FKS_ABSENT = 1,
  // A pointer was null.
  FKS_ERROR_NULL = -1,
  // A key, a value or an option cannot be used.
  FKS_ERROR_INVALID = -2,
  // The operating system refused an operation; see fks_last_os_error().
  FKS_ERROR_IO = -3,
  // The file is no index or is damaged, or a shard is missing or wrong.
  FKS_ERROR_DAMAGED = -4,
  // The file or the option is from a newer release.
  FKS_ERROR_UNSUPPORTED = -5,
  // The index was built without FKS_BUILD_REVERSE.
  FKS_ERROR_NO_REVERSE_TABLE = -6,
  // The key or the id belongs to a shard that was not opened.
  FKS_ERROR_SHARD_NOT_OPEN = -7,
  // One key was inserted with two different values.
  FKS_ERROR_CONFLICT = -8,
  // The index would not fit in one file, and needs shards.
  FKS_ERROR_TOO_LARGE = -9,
  // No hash function that was drawn could place the keys.
  FKS_ERROR_NO_HASH_FOUND = -10,
  // The builder was used after one of its calls had failed.
  FKS_ERROR_BUILDER_FAILED = -11,
  // The new index was sound, but a guard kept it from replacing the old one.
  FKS_ERROR_REFUSED = -12,
  // The caller's buffer is too small.
  FKS_ERROR_BUFFER_TOO_SMALL = -13,
  // A fault in fks itself, such as a panic. Please report it.
  FKS_ERROR_INTERNAL = -14,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum fks_status fks_status;
#else
typedef int32_t fks_status;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// An index that is being written. Insert keys in any order, and then finish it. Once any call
// that changes it has failed, every later call does and repeats that error's message, so a part of
// the input is never published.
typedef struct fks_builder fks_builder;

// A cursor stands on one value of one key, and owns the memory for decoding it. It reads the
// values of any index, so a program that uses one need not know how they are stored.
typedef struct fks_cursor fks_cursor;

// An open index: one file, or a directory of shards.
typedef struct fks_index fks_index;

// A place in a walk over every entry of an index.
typedef struct fks_iter fks_iter;

// The index that was last loaded from a path. A service takes snapshots of it, while one of its
// threads calls fks_reloader_refresh() now and then.
typedef struct fks_reloader fks_reloader;

// How to open an index.
typedef struct fks_open_options {
  // Set this to `sizeof(fks_open_options)`.
  size_t size;
  // Any of the FKS_OPEN_ flags, joined with `|`.
  uint64_t flags;
  // The numbers of the shards to open, or NULL for all. The others' files need not be there.
  const size_t *shards;
  // How many numbers `shards` has.
  size_t shard_count;
} fks_open_options;

// A key of an index, with its id and its value. The pointers lead into the index's map, so do
// not write through them or free them.
typedef struct fks_entry {
  // The key as it is stored; see fks_format_key().
  const uint8_t *key;
  size_t key_len;
  // A number that no other key has, below `fks_info.id_limit`.
  uint64_t id;
  // The value. It is empty if the key has none, or if the index has FKS_INFO_ENCODED_VALUES.
  // Test `value_len` for that, since the pointer is not null.
  const uint8_t *value;
  size_t value_len;
} fks_entry;

// Some bytes, such as a key in a batch.
typedef struct fks_bytes {
  const void *data;
  size_t len;
} fks_bytes;

// Facts about an index.
typedef struct fks_info {
  // Set this to `sizeof(fks_info)` before the call.
  size_t size;
  // Any of the FKS_INFO_ flags.
  uint64_t flags;
  // The number of keys, in all the shards whether they are open or not.
  uint64_t keys;
  // Every id is below this, so an array that ids index needs this many elements.
  uint64_t id_limit;
  // The bytes of the open files.
  uint64_t file_bytes;
  // It depends on every byte of the index, and so tells one from another.
  uint64_t checksum;
  // The number of shards, which is 1 for a file.
  size_t shards;
  // The number of columns, which is 0 unless the values are rows.
  size_t columns;
  // An FKS_KEY_ constant.
  uint32_t key_type;
  // An FKS_LAYOUT_ constant, which is FKS_LAYOUT_AUTO if the shards differ.
  uint32_t layout;
  // The number of parts that a key has, which is 0 unless `key_type` is FKS_KEY_COMPOSITE.
  size_t key_parts;
} fks_info;

// A column of an index whose values are rows. Both strings are UTF-8, and end in NUL.
typedef struct fks_column {
  const char *name;
  // "bool", "i8" to "i64", "u8" to "u64", "f16" to "f64", "text", "bytes", "date", or a type
  // with parameters, such as "decimal(9,2)", "timestamp(ms,UTC)" or the vector "f32[384]".
  // Others are "time(us)", "duration(s)", "list(text)", "map(text,i32)" and
  // "struct(x:f64,y:f64)". In a field's name, `%` and two hexadecimal digits stand for a byte.
  const char *type_name;
} fks_column;

// A signed integer of 128 bits, in two's complement. One of up to 18 digits reads as
// `(int64_t)low`. To write an int64_t, put it in `low`, and set `high` to -1 if it is negative and
// otherwise to 0.
typedef struct fks_decimal {
  uint64_t low;
  int64_t high;
} fks_decimal;

// The elements of a vector. They are aligned for their type.
typedef struct fks_vector {
  const void *elements;
  // How many elements there are.
  size_t count;
} fks_vector;

// The cells within a list, a struct or a map. Any but a map's key may be FKS_CELL_NULL.
typedef struct fks_items {
  const struct fks_cell *cells;
  // How many cells there are. For a map that is twice its pairs.
  size_t count;
} fks_items;

// What a cell holds. Its `kind` says which member to use.
typedef union fks_cell_value {
  uint8_t boolean;
  int64_t i64;
  uint64_t u64;
  double f64;
  struct fks_decimal decimal;
  struct fks_bytes bytes;
  struct fks_vector vector;
  struct fks_items items;
} fks_cell_value;

// One column of one row.
typedef struct fks_cell {
  // An FKS_CELL_ constant. A later release may add kinds, for new types of column.
  uint32_t kind;
  union fks_cell_value value;
} fks_cell;

// One part of a composite key.
typedef struct fks_key_part {
  // It is UTF-8, and ends in NUL.
  const char *name;
  // Any FKS_KEY_ constant but FKS_KEY_COMPOSITE. In an index that C builds, a part of
  // FKS_KEY_BYTES must be UTF-8; use FKS_KEY_HEX for other bytes.
  uint32_t key_type;
} fks_key_part;

// A text to store in an index under a name. Both are UTF-8, and end in NUL.
typedef struct fks_metadata {
  const char *name;
  const char *value;
} fks_metadata;

// How to build an index. Wherever a field or a flag is 0, an update keeps what its index has.
typedef struct fks_build_options {
  // Set this to `sizeof(fks_build_options)`.
  size_t size;
  // Any of the FKS_BUILD_ flags, joined with `|`.
  uint64_t flags;
  // An FKS_KEY_ constant.
  uint32_t key_type;
  // An FKS_LAYOUT_ constant.
  uint32_t layout;
  // An FKS_DUPLICATES_ constant.
  uint32_t duplicates;
  // The most threads to use, or 0 for one on each core.
  uint32_t threads;
  // The memory budget in bytes, of at least 8 MiB, or 0 for half of what is available. What does
  // not fit goes to temporary files.
  uint64_t memory;
  // Where those files go, or NULL to put them beside the output.
  const char *temp_dir;
  // Makes the output a directory of this many shards, or one file if it is 0.
  size_t shards;
  // The seed of the first hash function that is tried.
  uint64_t seed;
  // Makes each value a row of these columns, for fks_builder_insert_row().
  const struct fks_column *columns;
  size_t column_count;
  // Texts for fks_index_metadata(), of 64 KiB in all.
  const struct fks_metadata *metadata;
  size_t metadata_count;
  // Refuses to publish an index with fewer keys, as a failed download would give.
  uint64_t min_keys;
  // Refuses to replace an index with one that has lost more than this percentage of its keys.
  // NULL sets no limit.
  const double *max_shrink;
  // Makes each key composite, with these parts, for fks_builder_join_key(). There must be from 2
  // to 16, with distinct names, and `key_type` must be 0 or FKS_KEY_COMPOSITE.
  const struct fks_key_part *key_parts;
  size_t key_part_count;
} fks_build_options;

// What a finished build did.
typedef struct fks_build_report {
  // Set this to `sizeof(fks_build_report)` before the call.
  size_t size;
  // The number of distinct keys in the index.
  uint64_t keys;
  // The number of insertions whose key was already there, unless all values are kept.
  uint64_t duplicates;
  // How many of the keys are new.
  uint64_t added;
  // How many keys an update took out.
  uint64_t deleted;
  // The bytes of the index's files.
  uint64_t file_bytes;
} fks_build_report;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The version of the library that is running, such as "0.3.0".
//
// Ownership: the string is static.
// Threads: any.
FKS_API const char *fks_version(void);

// What went wrong in the last call on this thread that gave an error, and what to do about it. It
// is UTF-8, never null, and empty before the first error and in handlers that run at an exit.
//
// Ownership: the library owns the string. It lasts until this thread's next error, or its end.
// Threads: any; each has its own.
FKS_API const char *fks_last_error(void);

// The system's number for this thread's last error, such as ENOENT, or 0 if it has none.
//
// Ownership: nothing changes hands.
// Threads: any; each has its own.
FKS_API int fks_last_os_error(void);

// Opens the index at `path`, which is a file or a directory of shards. By default this maps it
// and reads only its header, so it takes microseconds at any size. `options` may be NULL.
//
// Ownership: the caller owns `*index`, and frees it with fks_close().
// Threads: any.
FKS_API
fks_status fks_open(const char *path,
                    const struct fks_open_options *options,
                    struct fks_index **index);

// Closes an index. NULL is allowed, and does nothing.
//
// Ownership: it frees `index`, and ends the life of every entry and string that came from it.
// Iterators and cursors keep their own hold on the file, and go on working.
// Threads: any, once no other call is using `index`.
FKS_API void fks_close(struct fks_index *index);

// Reads the whole index on all cores, and checks its checksums, that a lookup finds each key, and
// that each value can be decoded. Without this, damage in a file's body can give a wrong answer.
//
// Ownership: nothing changes hands.
// Threads: any number at once.
FKS_API fks_status fks_verify(const struct fks_index *index);

// Looks up a key, and gives FKS_OK or FKS_ABSENT. The FKS_KEY_ constants say which bytes stand for
// a key of each type, and a number or a UUID of another length is just absent. A lookup allocates
// nothing, unless its key is a caseless one or a domain that is unusually long or is not ASCII.
//
// Ownership: the entry's pointers last until fks_close(index).
// Threads: any number at once.
FKS_API
fks_status fks_get(const struct fks_index *index,
                   const void *key,
                   size_t len,
                   struct fks_entry *entry);

// Looks up a number in an index of FKS_KEY_U64 or FKS_KEY_I64. In any other it is an error.
//
// Ownership: the entry's pointers last until fks_close(index).
// Threads: any number at once.
FKS_API
fks_status fks_get_u64(const struct fks_index *index,
                       uint64_t key,
                       struct fks_entry *entry);

// As fks_get_u64(), for a signed number.
//
// Ownership: the entry's pointers last until fks_close(index).
// Threads: any number at once.
FKS_API fks_status fks_get_i64(const struct fks_index *index, int64_t key, struct fks_entry *entry);

// Finds the key that has an id, or gives FKS_ABSENT. The index needs FKS_INFO_REVERSE.
//
// Ownership: the entry's pointers last until fks_close(index).
// Threads: any number at once.
FKS_API
fks_status fks_get_by_id(const struct fks_index *index,
                         uint64_t id,
                         struct fks_entry *entry);

// Finds the longest key that covers a query, or gives FKS_ABSENT. That is a parent domain, a
// network that contains an address, or for bytes a prefix. Integers, UUIDs and composite keys
// cover nothing, and give an error. Every shard must be open.
//
// Ownership: the entry's pointers last until fks_close(index).
// Threads: any number at once.
FKS_API
fks_status fks_longest_match(const struct fks_index *index,
                             const void *query,
                             size_t len,
                             struct fks_entry *entry);

// Looks up `count` keys, and fills `count` entries in their order. It overlaps their reads of
// memory, so on a large index it is several times as fast as a loop. It gives FKS_OK even if keys
// are absent: the entry of such a key has a null `key`, and an `id` of UINT64_MAX. After an error,
// whose message names the key's position, use none of the entries.
//
// Ownership: the caller owns both arrays. The entries' pointers last until fks_close(index).
// Threads: any number at once.
FKS_API
fks_status fks_get_many(const struct fks_index *index,
                        const struct fks_bytes *keys,
                        size_t count,
                        struct fks_entry *entries);

// As fks_get_many(), with the answers of fks_longest_match().
//
// Ownership: the caller owns both arrays. The entries' pointers last until fks_close(index).
// Threads: any number at once.
FKS_API
fks_status fks_longest_matches(const struct fks_index *index,
                               const struct fks_bytes *queries,
                               size_t count,
                               struct fks_entry *entries);

// Finds the number of the shard that would have a key. That shard need not be open.
//
// Ownership: nothing changes hands.
// Threads: any number at once.
FKS_API
fks_status fks_shard_of(const struct fks_index *index,
                        const void *key,
                        size_t len,
                        size_t *shard);

// Turns a key as people write it, such as "10.0.0.0/8" or "deadbeef", into the bytes that lookups
// and builders take. `key_type` is an FKS_KEY_ constant. It sets `*key_len` with FKS_OK, and also
// with FKS_ERROR_BUFFER_TOO_SMALL. The greater of `text_len` and 17 bytes is always enough.
// FKS_KEY_COMPOSITE is FKS_ERROR_INVALID, since text does not say what types the parts have.
//
// Ownership: the caller owns `key`, which has room for `capacity` bytes.
// Threads: any.
FKS_API
fks_status fks_parse_key(uint32_t key_type,
                         const char *text,
                         size_t text_len,
                         void *key,
                         size_t capacity,
                         size_t *key_len);

// Turns an entry's key into the text that people write, with no final NUL. `key_type` is an
// FKS_KEY_ constant. It sets `*text_len` with FKS_OK, and also with FKS_ERROR_BUFFER_TOO_SMALL.
// The greater of twice `key_len` and 64 bytes is always enough. Bytes that cannot be a number, a
// UUID or an address of that type are FKS_ERROR_INVALID.
//
// A key of FKS_KEY_COMPOSITE gives its parts with tabs between them, which may take four times
// `key_len`. A part may have a tab of its own, so use fks_split_key() to tell them apart.
//
// Ownership: the caller owns `text`, which has room for `capacity` bytes.
// Threads: any.
FKS_API
fks_status fks_format_key(uint32_t key_type,
                          const void *key,
                          size_t key_len,
                          char *text,
                          size_t capacity,
                          size_t *text_len);

// Fills `info`, whose `size` must be set. It reads only headers, so `flags`, `columns` and
// `key_parts` are whole only if at least one shard is open.
//
// Ownership: the caller owns `info`.
// Threads: any number at once.
FKS_API fks_status fks_index_info(const struct fks_index *index, struct fks_info *info);

// Describes the column with a number, counted from 0, or gives FKS_ABSENT.
//
// Ownership: the strings last until fks_close(index).
// Threads: any number at once.
FKS_API
fks_status fks_index_column(const struct fks_index *index,
                            size_t number,
                            struct fks_column *column);

// Finds the number of the column with a name. If there is none, the error lists the columns.
//
// Ownership: nothing changes hands.
// Threads: any number at once.
FKS_API
fks_status fks_index_find_column(const struct fks_index *index,
                                 const char *name,
                                 size_t *number);

// Finds the text that the build stored under a name, or gives FKS_ABSENT. Shard 0 must be open.
//
// Ownership: the text lasts until fks_close(index).
// Threads: any number at once.
FKS_API
fks_status fks_index_metadata(const struct fks_index *index,
                              const char *name,
                              struct fks_bytes *value);

// Starts a walk over the entries of the open shards. They come in the order of the file, which is
// not that of their ids.
//
// Ownership: the caller owns `*iter`, and frees it with fks_iter_free(). It may outlive `index`.
// Threads: any number at once.
FKS_API fks_status fks_iter_new(const struct fks_index *index, struct fks_iter **iter);

// Gives the next entry, or FKS_ABSENT after the last.
//
// Ownership: the entry's pointers last until both the iterator is freed and its index is closed.
// Threads: one at a time for each iterator.
FKS_API fks_status fks_iter_next(struct fks_iter *iter, struct fks_entry *entry);

// Ends a walk. NULL is allowed, and does nothing.
//
// Ownership: it frees `iter`.
// Threads: any, once no other call is using `iter`.
FKS_API void fks_iter_free(struct fks_iter *iter);

// Makes a cursor, which starts on no value. Keep it for many lookups.
//
// Ownership: the caller owns `*cursor`, and frees it with fks_cursor_free(). It may outlive `index`.
// Threads: any number at once.
FKS_API
fks_status fks_cursor_new(const struct fks_index *index,
                          struct fks_cursor **cursor);

// Looks up a key as fks_get() does, and moves to its first value, which is empty if the key was
// given none. With any other status than FKS_OK, the cursor is on no value. `entry` may be NULL.
// To read the value of an entry from a batch, a longest match or an iterator, give its `key`.
//
// Ownership: the entry's pointers last until both the cursor is freed and its index is closed.
// Threads: one at a time for each cursor.
FKS_API
fks_status fks_cursor_seek(struct fks_cursor *cursor,
                           const void *key,
                           size_t len,
                           struct fks_entry *entry);

// Moves to the key's next value, or gives FKS_ABSENT after the last. Only an index with
// FKS_INFO_LISTS has more than one for a key.
//
// Ownership: nothing changes hands.
// Threads: one at a time for each cursor.
FKS_API fks_status fks_cursor_next(struct fks_cursor *cursor);

// Reads the value, decompressed if need be. It is an error if the values are rows.
//
// Ownership: the bytes last until the cursor moves or is freed.
// Threads: one at a time for each cursor.
FKS_API fks_status fks_cursor_bytes(struct fks_cursor *cursor, struct fks_bytes *value);

// Reads one cell of the row, and decodes no other. Columns count from 0; see
// fks_index_find_column().
//
// Ownership: text, bytes and items, at any depth, last until the cursor moves or is freed. A vector
// lies in the map, and lasts until both the cursor is freed and its index is closed.
// Threads: one at a time for each cursor.
FKS_API fks_status fks_cursor_cell(struct fks_cursor *cursor, size_t column, struct fks_cell *cell);

// Frees a cursor. NULL is allowed, and does nothing.
//
// Ownership: it frees `cursor`, and all that it has decoded.
// Threads: any, once no other call is using `cursor`.
FKS_API void fks_cursor_free(struct fks_cursor *cursor);

// Describes the part of the keys that has a number, counted from 0, or gives FKS_ABSENT. Only keys
// of FKS_KEY_COMPOSITE have parts. At least one shard of such an index must be open.
//
// Ownership: the name lasts until fks_close(index).
// Threads: any number at once.
FKS_API
fks_status fks_index_key_part(const struct fks_index *index,
                              size_t number,
                              struct fks_key_part *part);

// Turns a cell for each part into the key that lookups take in an index of FKS_KEY_COMPOSITE. An
// FKS_CELL_TEXT is read as people write a key of the part's type, and so is an FKS_CELL_INT or an
// FKS_CELL_UINT. An FKS_CELL_BYTES has the bytes that fks_get() takes for that type. Any other
// kind is FKS_ERROR_INVALID. It sets `*key_len` with FKS_OK, and also with
// FKS_ERROR_BUFFER_TOO_SMALL. It allocates nothing, unless the key has over 512 bytes, or a part
// that is caseless or a domain is not ASCII. At least one shard must be open.
//
// Ownership: the caller owns `key`, which has room for `capacity` bytes.
// Threads: any number at once.
FKS_API
fks_status fks_join_key(const struct fks_index *index,
                        const struct fks_cell *cells,
                        size_t count,
                        void *key,
                        size_t capacity,
                        size_t *key_len);

// Turns an entry's key into a cell for each part; `count` must be `fks_info.key_parts`. A number
// is an FKS_CELL_INT or an FKS_CELL_UINT, and any other part is an FKS_CELL_TEXT, as people write
// it. One that was built from a column of bytes is an FKS_CELL_BYTES. Their bytes go to `text`, end
// to end. It sets `*text_len` with FKS_OK, and also with FKS_ERROR_BUFFER_TOO_SMALL. Four times
// `key_len` is always enough. Bytes that are no key of these parts are FKS_ERROR_INVALID.
//
// Ownership: the caller owns `cells`, and `text`, which has room for `capacity` bytes. The cells
// point into `text`, and last as long as it does.
// Threads: any number at once.
FKS_API
fks_status fks_split_key(const struct fks_index *index,
                         const void *key,
                         size_t key_len,
                         struct fks_cell *cells,
                         size_t count,
                         char *text,
                         size_t capacity,
                         size_t *text_len);

// Opens the index at `path` as fks_open() does, and remembers the path and the options for its
// replacements. `options` may be NULL, and cannot choose shards.
//
// Ownership: the caller owns `*reloader`, and frees it with fks_reloader_close().
// Threads: any.
FKS_API
fks_status fks_reloader_open(const char *path,
                             const struct fks_open_options *options,
                             struct fks_reloader **reloader);

// Gives the current index, which no later refresh changes. This never waits and makes no system
// call, but it allocates, so take one for each request and not for each key.
//
// Ownership: the caller owns `*index`, and frees it with fks_close(). It may outlive `reloader`.
// A replaced file is unmapped with the last of its snapshots, cursors and iterators.
// Threads: any number at once, during a refresh too.
FKS_API
fks_status fks_reloader_snapshot(const struct fks_reloader *reloader,
                                 struct fks_index **index);

// Loads a new index from the path and gives FKS_OK, or gives FKS_ABSENT if there is nothing new.
// A replacement is verified first, and must have the key type, the key's parts and the columns of
// the current index. One that fails gives its error once, and the current index stays.
//
// Ownership: nothing changes hands.
// Threads: any number at once; they take turns.
FKS_API fks_status fks_reloader_refresh(const struct fks_reloader *reloader);

// Closes a reloader. NULL is allowed, and does nothing.
//
// Ownership: it frees `reloader`. Its snapshots go on working.
// Threads: any, once no other call is using `reloader`.
FKS_API void fks_reloader_close(struct fks_reloader *reloader);

// Starts a new index. Nothing changes at `path` until fks_builder_finish(), but this fails now if
// it cannot be written. Any file that is there will be replaced, even one that is no index,
// but an index of shards needs a directory or a free name. `options` may be NULL.
//
// Ownership: the caller owns `*builder`, and ends it with fks_builder_finish() or
// fks_builder_discard().
// Threads: any. A builder starts threads of its own, so it does not survive a fork().
FKS_API
fks_status fks_builder_create(const char *path,
                              const struct fks_build_options *options,
                              struct fks_builder **builder);

// As fks_builder_create(), but the builder starts with all that the index at `path` has. Inserting
// one of its keys replaces that key's value, row or whole list, even with none. Each key keeps its
// id if the index has FKS_INFO_STORED_IDS, unless FKS_BUILD_RENUMBER or FKS_BUILD_NO_IDS is given.
// This waits until any other update of that path has ended, so one thread must not start two.
//
// Ownership: as for fks_builder_create().
// Threads: as for fks_builder_create().
FKS_API
fks_status fks_builder_update(const char *path,
                              const struct fks_build_options *options,
                              struct fks_builder **builder);

// As fks_join_key(), with the parts that the options gave or that the updated index has. It does
// not change the builder, so check its status: an error here does not fail the build.
//
// Ownership: the caller owns `key`, which has room for `capacity` bytes.
// Threads: one at a time for each builder.
FKS_API
fks_status fks_builder_join_key(const struct fks_builder *builder,
                                const struct fks_cell *cells,
                                size_t count,
                                void *key,
                                size_t capacity,
                                size_t *key_len);

// Adds a key with no value. Its bytes are those that fks_get() takes, and may be up to 1 MiB.
//
// Ownership: the builder copies the key.
// Threads: one at a time for each builder.
FKS_API fks_status fks_builder_insert(struct fks_builder *builder, const void *key, size_t len);

// Adds a key and its value, which may be up to 1 GiB.
//
// Ownership: the builder copies both.
// Threads: one at a time for each builder.
FKS_API
fks_status fks_builder_insert_value(struct fks_builder *builder,
                                    const void *key,
                                    size_t key_len,
                                    const void *value,
                                    size_t value_len);

// Adds a key and its row, which has a cell for each column.
//
// Ownership: the builder copies the key, the cells and what they point to.
// Threads: one at a time for each builder.
FKS_API
fks_status fks_builder_insert_row(struct fks_builder *builder,
                                  const void *key,
                                  size_t key_len,
                                  const struct fks_cell *cells,
                                  size_t count);

// Leaves a key out of the new index, even if it is inserted before or after. It need not be there.
//
// Ownership: the builder copies the key.
// Threads: one at a time for each builder.
FKS_API fks_status fks_builder_delete(struct fks_builder *builder, const void *key, size_t len);

// Writes the index, syncs it, and renames it into place. After an error the path holds what it
// held before, unless only the last sync failed, in which case it holds the whole new index.
// `report` may be NULL; otherwise its `size` must be set. With shards, it first waits for any
// other builder that is updating that path, so a thread must end such a one of its own before.
//
// Ownership: it frees `builder`, whatever the status.
// Threads: any, once no other call is using `builder`.
FKS_API fks_status fks_builder_finish(struct fks_builder *builder, struct fks_build_report *report);

// Gives up a build, and leaves nothing behind. NULL is allowed, and does nothing.
//
// Ownership: it frees `builder`.
// Threads: any, once no other call is using `builder`.
FKS_API void fks_builder_discard(struct fks_builder *builder);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* FKS_H */
