/* A null pointer gets a status, and structs from other releases work. */
#include "check.h"

#define IS_NULL(call, name) FAILS(call, FKS_ERROR_NULL, "`" name "`")

static void reading_refuses_null(fks_index *index) {
    fks_bytes keys[] = {{"pear", 4}, {NULL, 4}};
    fks_entry entry, entries[2];
    fks_index *other;
    size_t number;
    char text[8];
    IS_NULL(fks_open(NULL, NULL, &other), "path");
    IS_NULL(fks_open("fruit", NULL, NULL), "index");
    IS_NULL(fks_open("fruit", &(fks_open_options){sizeof(fks_open_options), 0, NULL, 1}, &other), "shards");
    IS_NULL(fks_verify(NULL), "index");
    IS_NULL(fks_get(NULL, S("pear"), &entry), "index");
    IS_NULL(fks_get(index, NULL, 4, &entry), "key");
    IS_NULL(fks_get(index, S("pear"), NULL), "entry");
    FAILS(fks_get(index, "pear", SIZE_MAX, &entry), FKS_ERROR_INVALID, "length");
    IS_NULL(fks_get_u64(NULL, 1, &entry), "index");
    IS_NULL(fks_get_u64(index, 1, NULL), "entry");
    IS_NULL(fks_get_i64(NULL, 1, &entry), "index");
    IS_NULL(fks_get_i64(index, 1, NULL), "entry");
    IS_NULL(fks_get_by_id(NULL, 1, &entry), "index");
    IS_NULL(fks_get_by_id(index, 1, NULL), "entry");
    IS_NULL(fks_longest_match(NULL, S("pear"), &entry), "index");
    IS_NULL(fks_longest_match(index, NULL, 4, &entry), "query");
    IS_NULL(fks_longest_match(index, S("pear"), NULL), "entry");
    IS_NULL(fks_get_many(NULL, keys, 1, entries), "index");
    IS_NULL(fks_get_many(index, NULL, 1, entries), "keys");
    IS_NULL(fks_get_many(index, keys, 1, NULL), "entries");
    FAILS(fks_get_many(index, keys, 2, entries), FKS_ERROR_NULL, "keys[1]");
    IS_NULL(fks_longest_matches(NULL, keys, 1, entries), "index");
    IS_NULL(fks_longest_matches(index, NULL, 1, entries), "queries");
    IS_NULL(fks_longest_matches(index, keys, 1, NULL), "entries");
    IS_NULL(fks_shard_of(NULL, S("pear"), &number), "index");
    IS_NULL(fks_shard_of(index, NULL, 4, &number), "key");
    IS_NULL(fks_shard_of(index, S("pear"), NULL), "shard");
    IS_NULL(fks_parse_key(FKS_KEY_HEX, NULL, 2, text, 8, &number), "text");
    IS_NULL(fks_parse_key(FKS_KEY_HEX, S("ab"), NULL, 8, &number), "key");
    IS_NULL(fks_parse_key(FKS_KEY_HEX, S("ab"), text, 8, NULL), "key_len");
    IS_NULL(fks_format_key(FKS_KEY_HEX, NULL, 2, text, 8, &number), "key");
    IS_NULL(fks_format_key(FKS_KEY_HEX, S("ab"), NULL, 8, &number), "text");
    IS_NULL(fks_format_key(FKS_KEY_HEX, S("ab"), text, 8, NULL), "text_len");
    IS_NULL(fks_index_info(NULL, &(fks_info){0}), "index");
    IS_NULL(fks_index_info(index, NULL), "info");
    IS_NULL(fks_index_column(NULL, 0, &(fks_column){0}), "index");
    IS_NULL(fks_index_column(index, 0, NULL), "column");
    IS_NULL(fks_index_find_column(NULL, "a", &number), "index");
    IS_NULL(fks_index_find_column(index, NULL, &number), "name");
    IS_NULL(fks_index_find_column(index, "a", NULL), "number");
    IS_NULL(fks_index_metadata(NULL, "a", keys), "index");
    IS_NULL(fks_index_metadata(index, NULL, keys), "name");
    IS_NULL(fks_index_metadata(index, "a", NULL), "value");
    fks_close(NULL);
}

static void handles_refuse_null(fks_index *index) {
    fks_iter *iter;
    IS_NULL(fks_iter_new(NULL, &iter), "index");
    IS_NULL(fks_iter_new(index, NULL), "iter");
    OK(fks_iter_new(index, &iter));
    IS_NULL(fks_iter_next(NULL, &(fks_entry){0}), "iter");
    IS_NULL(fks_iter_next(iter, NULL), "entry");
    fks_iter_free(iter);
    fks_iter_free(NULL);

    fks_cursor *cursor;
    IS_NULL(fks_cursor_new(NULL, &cursor), "index");
    IS_NULL(fks_cursor_new(index, NULL), "cursor");
    OK(fks_cursor_new(index, &cursor));
    IS_NULL(fks_cursor_seek(NULL, S("pear"), NULL), "cursor");
    IS_NULL(fks_cursor_next(NULL), "cursor");
    IS_NULL(fks_cursor_bytes(NULL, &(fks_bytes){0}), "cursor");
    IS_NULL(fks_cursor_bytes(cursor, NULL), "value");
    IS_NULL(fks_cursor_cell(NULL, 0, &(fks_cell){0}), "cursor");
    IS_NULL(fks_cursor_cell(cursor, 0, NULL), "cell");
    fks_cursor_free(cursor);
    fks_cursor_free(NULL);

    fks_reloader *reloader;
    IS_NULL(fks_reloader_open(NULL, NULL, &reloader), "path");
    IS_NULL(fks_reloader_open("fruit", NULL, NULL), "reloader");
    OK(fks_reloader_open("fruit", NULL, &reloader));
    IS_NULL(fks_reloader_snapshot(NULL, &index), "reloader");
    IS_NULL(fks_reloader_snapshot(reloader, NULL), "index");
    IS_NULL(fks_reloader_refresh(NULL), "reloader");
    fks_reloader_close(reloader);
    fks_reloader_close(NULL);
}

static void building_refuses_null(void) {
    fks_builder *builder;
    IS_NULL(fks_builder_create(NULL, NULL, &builder), "path");
    IS_NULL(fks_builder_create("new", NULL, NULL), "builder");
    IS_NULL(fks_builder_update(NULL, NULL, &builder), "path");
    IS_NULL(fks_builder_update("fruit", NULL, NULL), "builder");
    IS_NULL(fks_builder_insert(NULL, S("a")), "builder");
    IS_NULL(fks_builder_insert_value(NULL, S("a"), S("b")), "builder");
    IS_NULL(fks_builder_insert_row(NULL, S("a"), NULL, 0), "builder");
    IS_NULL(fks_builder_delete(NULL, S("a")), "builder");
    IS_NULL(fks_builder_finish(NULL, NULL), "builder");
    fks_builder_discard(NULL);
    for (int call = 0; call < 5; call++) {
        OK(fks_builder_create("new", NULL, &builder));
        if (call == 0) IS_NULL(fks_builder_insert_value(builder, NULL, 1, S("b")), "key");
        if (call == 1) IS_NULL(fks_builder_insert_value(builder, S("a"), NULL, 1), "value");
        if (call == 2) IS_NULL(fks_builder_insert_row(builder, NULL, 1, NULL, 0), "key");
        if (call == 3) IS_NULL(fks_builder_insert_row(builder, S("a"), NULL, 1), "cells");
        if (call == 4) IS_NULL(fks_builder_delete(builder, NULL, 1), "key");
        CHECK(fks_builder_finish(builder, NULL) == FKS_ERROR_BUILDER_FAILED);
    }
}

/* These are on the heap, where valgrind sees any byte that is touched past their end. */
static void structs_of_the_first_size_work(fks_index *index) {
    size_t *options = calloc(1, 32), *info = calloc(1, 72), *build = calloc(1, 112), *report = calloc(1, 48);
    options[0] = 32, info[0] = 72, build[0] = 112, report[0] = 48;
    fks_index *other;
    fks_builder *builder;
    OK(fks_builder_create("new", (fks_build_options *)build, &builder));
    OK(fks_builder_insert(builder, S("a")));
    CHECK(fks_builder_finish(builder, (fks_build_report *)report) == FKS_OK && report[1] == 1);
    OK(fks_open("new", (fks_open_options *)options, &other));
    CHECK(fks_index_info(index, (fks_info *)info) == FKS_OK && info[0] == 72 && info[2] == 3);
    fks_close(other);
    free(options), free(info), free(build), free(report);
}

static void structs_of_a_later_release_work_unless_they_ask_for_more(fks_index *index) {
    struct { fks_open_options known; uint64_t later; } options = {{.size = sizeof options}, 0};
    struct { fks_info known; uint64_t later; } info = {{.size = sizeof info}, 7};
    OK(fks_index_info(index, &info.known));
    CHECK(info.known.keys == 3 && info.known.size == sizeof info && info.later == 0);

    fks_index *other;
    OK(fks_open("fruit", &options.known, &other));
    fks_close(other);
    options.later = 1;
    FAILS(fks_open("fruit", &options.known, &other), FKS_ERROR_UNSUPPORTED, "upgrade");
    options.later = 0, options.known.flags = UINT64_C(1) << 40;
    FAILS(fks_open("fruit", &options.known, &other), FKS_ERROR_UNSUPPORTED, "0x10000000000");
    FAILS(fks_open("fruit", &(fks_open_options){0}, &other), FKS_ERROR_INVALID, "sizeof");
    FAILS(fks_index_info(index, &(fks_info){.size = SIZE_MAX}), FKS_ERROR_INVALID, "sizeof");
}

int main(void) {
    CHECK(strcmp(fks_last_error(), "") == 0 && strcmp(fks_version(), getenv("FKS_VERSION")) == 0);
    build_fruit("fruit", "ripe");
    fks_index *index = open_with("fruit", 0);
    reading_refuses_null(index);
    handles_refuse_null(index);
    building_refuses_null();
    structs_of_the_first_size_work(index);
    structs_of_a_later_release_work_unless_they_ask_for_more(index);
    fks_close(index);
    return 0;
}
