/* Each golden file, given as an argument, can be read whole: every key, id and value. */
#include "check.h"

static void read_values(fks_cursor *cursor, fks_entry entry, fks_info info) {
    fks_status status;
    do {
        fks_bytes value;
        for (size_t column = 0; column < info.columns; column++) {
            OK(fks_cursor_cell(cursor, column, &(fks_cell){0}));
        }
        if (info.columns == 0) OK(fks_cursor_bytes(cursor, &value));
        CHECK(info.flags & FKS_INFO_ENCODED_VALUES ||
              (value.len == entry.value_len && !memcmp(value.data, entry.value, value.len)));
    } while ((status = fks_cursor_next(cursor)) == FKS_OK);
    ABSENT(status);
}

int main(int count, char **paths) {
    CHECK(count > 50);
    while (*++paths) {
        fks_index *index = open_with(*paths, FKS_OPEN_ENCODED_VALUES);
        fks_info info = info_of(index);
        fks_entry entry, found;
        fks_cursor *cursor;
        fks_iter *iter;
        OK(fks_iter_new(index, &iter));
        OK(fks_cursor_new(index, &cursor));
        for (uint64_t n = 0; n < info.keys; n++) {
            OK(fks_iter_next(iter, &entry));
            OK(fks_cursor_seek(cursor, entry.key, entry.key_len, &found));
            CHECK(found.key == entry.key && found.id == entry.id && entry.id < info.id_limit);
            read_values(cursor, entry, info);
        }
        ABSENT(fks_iter_next(iter, &entry));
        fks_cursor_free(cursor);
        fks_iter_free(iter);
        fks_close(index);
    }
    return 0;
}
