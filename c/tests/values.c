/* A cursor gives back the rows, lists and compressed values that a builder was given. */
#include "check.h"

static fks_cursor *cursor_of(const fks_index *index) {
    fks_cursor *cursor;
    OK(fks_cursor_new(index, &cursor));
    return cursor;
}

static fks_cell text_cell(const char *text) {
    return (fks_cell){FKS_CELL_TEXT, {.bytes = {S(text)}}};
}

static int same(fks_cell a, fks_cell b) {
    static const size_t element_sizes[] = {2, 4, 8, 1, 1};
    if (a.kind != b.kind) return 0;
    switch (a.kind) {
    case FKS_CELL_NULL: return 1;
    case FKS_CELL_BOOL: return a.value.boolean == b.value.boolean;
    case FKS_CELL_DECIMAL: return memcmp(&a.value.decimal, &b.value.decimal, sizeof(fks_decimal)) == 0;
    case FKS_CELL_TEXT:
    case FKS_CELL_BYTES:
        return a.value.bytes.len == b.value.bytes.len &&
               memcmp(a.value.bytes.data, b.value.bytes.data, a.value.bytes.len) == 0;
    }
    if (a.kind < FKS_CELL_VECTOR_F16) return a.value.u64 == b.value.u64;
    size_t size = element_sizes[a.kind - FKS_CELL_VECTOR_F16];
    return a.value.vector.count == b.value.vector.count &&
           (uintptr_t)a.value.vector.elements % size == 0 &&
           memcmp(a.value.vector.elements, b.value.vector.elements, size * a.value.vector.count) == 0;
}

static void every_type_comes_back(const char *path, size_t shards) {
    const fks_column columns[] = {
        {"a", "bool"}, {"b", "i16"}, {"c", "u64"}, {"d", "f32"}, {"e", "decimal(30,2)"},
        {"żółw", "text"}, {"g", "bytes"}, {"h", "date"}, {"i", "timestamp(ms,UTC)"},
        {"j", "f16[2]"}, {"k", "f32[3]"}, {"l", "f64[1]"}, {"m", "i8[2]"}, {"n", "u8[2]"},
    };
    const fks_cell row[] = {
        {FKS_CELL_BOOL, {.boolean = 1}},
        {FKS_CELL_INT, {.i64 = -300}},
        {FKS_CELL_UINT, {.u64 = UINT64_MAX}},
        {FKS_CELL_FLOAT, {.f64 = -1.5}},
        {FKS_CELL_DECIMAL, {.decimal = {UINT64_MAX - 7, -5}}},
        text_cell("zażółć"),
        {FKS_CELL_BYTES, {.bytes = {"\0\xff", 2}}},
        {FKS_CELL_DATE, {.i64 = -1}},
        {FKS_CELL_TIMESTAMP, {.i64 = 1700000000123}},
        {FKS_CELL_VECTOR_F16, {.vector = {(uint16_t[]){0x3c00, 0xc000}, 2}}},
        {FKS_CELL_VECTOR_F32, {.vector = {(float[]){1, 2.5, -3}, 3}}},
        {FKS_CELL_VECTOR_F64, {.vector = {(double[]){0.1}, 1}}},
        {FKS_CELL_VECTOR_I8, {.vector = {(int8_t[]){-128, 127}, 2}}},
        {FKS_CELL_VECTOR_U8, {.vector = {(uint8_t[]){0, 255}, 2}}},
    };
    static const fks_cell nulls[COUNT(columns)];
    fks_build_options options = {.columns = columns, .column_count = COUNT(columns), .shards = shards};
    fks_builder *builder = create(path, options);
    OK(fks_builder_insert_row(builder, S("full"), row, COUNT(row)));
    OK(fks_builder_insert_row(builder, S("nulls"), nulls, COUNT(nulls)));
    fks_index *index = finish_and_open(builder, path), *refused;
    FAILS(fks_open(path, NULL, &refused), FKS_ERROR_INVALID, "FKS_OPEN_ENCODED_VALUES");
    CHECK(info_of(index).columns == COUNT(columns) && info_of(index).flags & FKS_INFO_ENCODED_VALUES);

    fks_cursor *cursor = cursor_of(index);
    fks_column column;
    fks_entry entry;
    fks_cell cell;
    size_t number;
    for (size_t n = 0; n < COUNT(columns); n++) {
        OK(fks_index_column(index, n, &column));
        CHECK(!strcmp(column.name, columns[n].name) && !strcmp(column.type_name, columns[n].type_name));
        CHECK(fks_index_find_column(index, columns[n].name, &number) == FKS_OK && number == n);
        OK(fks_cursor_seek(cursor, S("full"), &entry));
        CHECK(is(entry.key, entry.key_len, "full") && entry.value_len == 0);
        CHECK((uintptr_t)entry.value >= 4096);
        CHECK(fks_cursor_cell(cursor, n, &cell) == FKS_OK && same(cell, row[n]));
        OK(fks_cursor_seek(cursor, S("nulls"), NULL));
        CHECK(fks_cursor_cell(cursor, n, &cell) == FKS_OK && cell.kind == FKS_CELL_NULL);
    }
    ABSENT(fks_index_column(index, COUNT(columns), &column));
    FAILS(fks_index_find_column(index, "z", &number), FKS_ERROR_INVALID, "b:i16");
    FAILS(fks_cursor_cell(cursor, COUNT(columns), &cell), FKS_ERROR_INVALID, "14");
    FAILS(fks_cursor_bytes(cursor, &(fks_bytes){0}), FKS_ERROR_INVALID, "rows");

    /* Neither a miss nor an error leaves the cursor on the row before. */
    ABSENT(fks_cursor_seek(cursor, S("other"), NULL));
    FAILS(fks_cursor_cell(cursor, 0, &cell), FKS_ERROR_INVALID, "no value");
    OK(fks_cursor_seek(cursor, S("full"), NULL));
    FAILS(fks_cursor_seek(cursor, NULL, 1, NULL), FKS_ERROR_NULL, "key");
    FAILS(fks_cursor_cell(cursor, 0, &cell), FKS_ERROR_INVALID, "no value");
    ABSENT(fks_cursor_next(cursor));
    fks_cursor_free(cursor);
    fks_close(index);
}

/* A text that compresses well, and whose length grows with `n`. */
static char *long_text(char *buffer, int n) {
    buffer[0] = 0;
    for (int times = 0; times < 20 + 10 * n; times++) sprintf(buffer + strlen(buffer), "word %d ", n);
    return buffer;
}

static void a_list_has_each_value_in_order(uint64_t flags) {
    char text[1000];
    fks_builder *builder = create("lists", (fks_build_options){.flags = flags, .duplicates = FKS_DUPLICATES_ALL});
    for (int n = 0; n < 4; n++) OK(fks_builder_insert_value(builder, S("many"), S(long_text(text, n))));
    OK(fks_builder_insert_value(builder, S("one"), NULL, 0));
    OK(fks_builder_insert(builder, S("none")));
    fks_index *index = finish_and_open(builder, "lists");
    fks_info info = info_of(index);
    CHECK(info.flags & FKS_INFO_LISTS && !(info.flags & FKS_INFO_COMPRESSED) == !flags);
    fks_cursor *cursor = cursor_of(index);
    fks_close(index);

    fks_bytes value, again;
    OK(fks_cursor_seek(cursor, S("many"), NULL));
    for (int n = 0; n < 4; n++) {
        OK(fks_cursor_bytes(cursor, &value));
        OK(fks_cursor_bytes(cursor, &again));
        CHECK(is(value.data, value.len, long_text(text, n)) && again.data == value.data);
        CHECK(fks_cursor_next(cursor) == (n < 3 ? FKS_OK : FKS_ABSENT));
    }
    FAILS(fks_cursor_bytes(cursor, &value), FKS_ERROR_INVALID, "no value");
    for (int n = 0; n < 2; n++) {
        OK(fks_cursor_seek(cursor, S(n ? "one" : "none"), NULL));
        CHECK(fks_cursor_bytes(cursor, &value) == FKS_OK && value.len == 0);
        CHECK((uintptr_t)value.data >= 4096);
        ABSENT(fks_cursor_next(cursor));
    }
    fks_cursor_free(cursor);

    OK(fks_builder_update("lists", NULL, &builder));
    OK(fks_builder_insert_value(builder, S("many"), S("new")));
    index = finish_and_open(builder, "lists");
    cursor = cursor_of(index);
    OK(fks_cursor_seek(cursor, S("many"), NULL));
    CHECK(fks_cursor_bytes(cursor, &value) == FKS_OK && is(value.data, value.len, "new"));
    ABSENT(fks_cursor_next(cursor));
    fks_cursor_free(cursor);
    fks_close(index);
}

static void decompressed_cells_last_until_the_cursor_moves(void) {
    enum { ROWS = 8 };
    char key[1000], next[1000], other[1000];
    fks_column columns[] = {{"next", "text"}, {"other", "text"}};
    fks_build_options options = {.flags = FKS_BUILD_COMPRESS, .columns = columns, .column_count = 2};
    fks_builder *builder = create("chain", options);
    for (int n = 0; n < ROWS; n++) {
        fks_cell row[] = {text_cell(long_text(next, n + 1)), text_cell(long_text(other, ROWS - n))};
        OK(fks_builder_insert_row(builder, S(long_text(key, n)), row, 2));
    }
    fks_index *index = finish_and_open(builder, "chain");
    fks_cursor *cursor = cursor_of(index);
    fks_cell first = text_cell(long_text(key, 0)), second, again;
    for (int n = 0; n < ROWS; n++) {
        /* After the first round, the key is a cell that the cursor owns. */
        OK(fks_cursor_seek(cursor, first.value.bytes.data, first.value.bytes.len, NULL));
        OK(fks_cursor_cell(cursor, 0, &first));
        OK(fks_cursor_cell(cursor, 1, &second));
        OK(fks_cursor_cell(cursor, 0, &again));
        CHECK(same(first, text_cell(long_text(next, n + 1))) && same(first, again));
        CHECK(same(second, text_cell(long_text(other, ROWS - n))));
    }
    fks_cursor_free(cursor);
    fks_close(index);
}

static void plain_values_need_no_other_code(void) {
    build_fruit("fruit", "ripe");
    fks_index *index = open_with("fruit", 0);
    fks_cursor *cursor = cursor_of(index);
    fks_bytes value;
    OK(fks_cursor_seek(cursor, S("pear"), NULL));
    CHECK(fks_cursor_bytes(cursor, &value) == FKS_OK && is(value.data, value.len, "ripe"));
    FAILS(fks_cursor_cell(cursor, 0, &(fks_cell){0}), FKS_ERROR_INVALID, "column");
    FAILS(fks_index_find_column(index, "a", &(size_t){0}), FKS_ERROR_INVALID, "no columns");
    ABSENT(fks_cursor_next(cursor));
    fks_cursor_free(cursor);
    fks_close(index);
}

static void refuses(const char *type_name, fks_cell cell, fks_status status, const char *words) {
    fks_column column = {"only", type_name};
    fks_build_options options = {.flags = FKS_BUILD_SINGLE_COLUMN, .columns = &column, .column_count = 1};
    fks_builder *builder = create("refused", options);
    FAILS(fks_builder_insert_row(builder, S("key"), &cell, 1), status, words);
    CHECK(fks_builder_finish(builder, NULL) == FKS_ERROR_BUILDER_FAILED);
}

static void bad_cells_are_refused(void) {
    float two[2] = {0};
    refuses("text", text_cell("a\xff"), FKS_ERROR_INVALID, "cells[0]: `data` is not UTF-8 at its byte 1");
    refuses("text", (fks_cell){FKS_CELL_TEXT, {.bytes = {NULL, 3}}}, FKS_ERROR_NULL, "cells[0]");
    refuses("i8", (fks_cell){FKS_CELL_INT, {.i64 = 128}}, FKS_ERROR_INVALID, "only");
    refuses("i8", (fks_cell){99, {0}}, FKS_ERROR_INVALID, "99");
    refuses("date", (fks_cell){FKS_CELL_DATE, {.i64 = INT64_C(1) << 32}}, FKS_ERROR_INVALID, "32 bits");
    refuses("f32[1]", (fks_cell){FKS_CELL_VECTOR_F32, {.vector = {two, 2}}}, FKS_ERROR_INVALID, "only");
    refuses("f32[1]", (fks_cell){FKS_CELL_VECTOR_F32, {.vector = {(char *)two + 1, 1}}},
            FKS_ERROR_INVALID, "aligned");
    refuses("f32[1]", (fks_cell){FKS_CELL_VECTOR_F32, {.vector = {two, SIZE_MAX / 4 + 2}}},
            FKS_ERROR_INVALID, "length");
}

int main(void) {
    every_type_comes_back("types", 0);
    every_type_comes_back("type-set", 3);
    a_list_has_each_value_in_order(0);
    a_list_has_each_value_in_order(FKS_BUILD_COMPRESS);
    decompressed_cells_last_until_the_cursor_moves();
    plain_values_need_no_other_code();
    bad_cells_are_refused();
    return 0;
}
