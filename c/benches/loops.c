/* The timed loops in C. hits.rs loads them, and has the same loops in Rust. */
#include <fks.h>

fks_index *bench_open(const char *path) {
    fks_open_options options = {.size = sizeof options, .flags = FKS_OPEN_HUGE_PAGES};
    fks_index *index;
    fks_open(path, &options, &index);
    return index;
}

void bench_close(fks_index *index) { fks_close(index); }

/* Each loop gives the number of right answers. */

size_t text_hits(const fks_index *index, const fks_bytes *keys, const uint32_t *ids, size_t count) {
    size_t right = 0;
    for (size_t n = 0; n < count; n++) {
        fks_entry entry;
        right += fks_get(index, keys[n].data, keys[n].len, &entry) == FKS_OK && entry.id == ids[n];
    }
    return right;
}

size_t integer_hits(const fks_index *index, const fks_bytes *keys, const uint32_t *ids, size_t count) {
    size_t right = 0;
    for (size_t n = 0; n < count; n++) {
        fks_entry entry;
        right += fks_get_u64(index, *(const uint64_t *)keys[n].data, &entry) == FKS_OK && entry.id == ids[n];
    }
    return right;
}

size_t batch_hits(const fks_index *index, const fks_bytes *keys, const uint32_t *ids, size_t count) {
    enum { BATCH = 512 };
    size_t right = 0;
    for (size_t done = 0; done < count; done += BATCH) {
        fks_entry entries[BATCH];
        size_t now = count - done < BATCH ? count - done : BATCH;
        if (fks_get_many(index, keys + done, now, entries) != FKS_OK) break;
        for (size_t n = 0; n < now; n++) right += entries[n].id == ids[done + n];
    }
    return right;
}
