/* Threads read whole generations of an index while it is replaced, and keep their errors apart. */
#include "check.h"
#include <pthread.h>
#include <sched.h>

enum { READERS = 3, LAST = '5' };

static fks_reloader *reloader;

static char generation_of(const fks_index *index) {
    fks_entry apple, plum;
    OK(fks_get(index, S("apple"), &apple));
    OK(fks_get(index, S("plum"), &plum));
    CHECK(apple.value[0] == plum.value[0]);
    return (char)apple.value[0];
}

static char current_generation(void) {
    fks_index *index;
    OK(fks_reloader_snapshot(reloader, &index));
    char generation = generation_of(index);
    fks_close(index);
    return generation;
}

static void *read_until_the_last(void *path) {
    fks_index *missing;
    CHECK(fks_open(path, NULL, &missing) == FKS_ERROR_IO);
    for (char before = '0', now; before != LAST; before = now) {
        now = current_generation();
        CHECK(now >= before && strstr(fks_last_error(), path));
        sched_yield();
    }
    return NULL;
}

static void a_bad_replacement_is_reported_once(fks_status status) {
    CHECK(fks_reloader_refresh(reloader) == status);
    ABSENT(fks_reloader_refresh(reloader));
    CHECK(current_generation() == LAST);
}

int main(void) {
    char paths[READERS][16] = {"missing-a", "missing-b", "missing-c"};
    pthread_t readers[READERS];
    fks_index *first;
    build_fruit("fruit", "0");
    OK(fks_reloader_open("fruit", NULL, &reloader));
    OK(fks_reloader_snapshot(reloader, &first));
    ABSENT(fks_reloader_refresh(reloader));
    for (int n = 0; n < READERS; n++) CHECK(!pthread_create(&readers[n], NULL, read_until_the_last, paths[n]));
    for (char value[2] = "1"; value[0] <= LAST; value[0]++) {
        build_fruit("fruit", value);
        OK(fks_reloader_refresh(reloader));
        CHECK(current_generation() == value[0]);
    }
    for (int n = 0; n < READERS; n++) CHECK(!pthread_join(readers[n], NULL));

    OK(fks_builder_finish(create("fruit", (fks_build_options){.key_type = FKS_KEY_U64}), NULL));
    a_bad_replacement_is_reported_once(FKS_ERROR_INVALID);
    FILE *junk = fopen("junk", "w");
    CHECK(junk && fputs("no index", junk) >= 0 && fclose(junk) == 0 && rename("junk", "fruit") == 0);
    a_bad_replacement_is_reported_once(FKS_ERROR_DAMAGED);

    fks_reloader_close(reloader);
    CHECK(generation_of(first) == '0');
    fks_close(first);

    size_t shard = 0;
    fks_open_options options = {.size = sizeof options, .shards = &shard, .shard_count = 1};
    FAILS(fks_reloader_open("fruit", &options, &reloader), FKS_ERROR_INVALID, "every shard");
    return 0;
}
