/* Every way to look up gives the right answer, in each layout, in a file and in shards. */
#include "check.h"
#include <errno.h>

enum { KEYS = 300 };

static void finds_each_key_and_no_other(uint32_t layout, size_t shards) {
    static char names[2 * KEYS][16];
    static fks_bytes keys[2 * KEYS];
    static fks_entry batch[2 * KEYS];
    char path[32], seen[KEYS] = {0};
    sprintf(path, "keys-%u-%zu", (unsigned)layout, shards);
    fks_build_options options = {.flags = FKS_BUILD_REVERSE, .layout = layout, .shards = shards};
    fks_builder *builder = create(path, options);
    for (int n = 0; n < 2 * KEYS; n++) {
        keys[n] = (fks_bytes){names[n], (size_t)sprintf(names[n], "key %d", n)};
        if (n % 2 == 0) OK(fks_builder_insert_value(builder, S(names[n]), S(names[n] + 4)));
    }
    fks_index *index = finish_and_open(builder, path);
    fks_info info = info_of(index);
    CHECK(info.keys == KEYS && info.id_limit == KEYS && info.shards == (shards ? shards : 1));
    CHECK(info.layout == layout && info.key_type == FKS_KEY_BYTES && info.columns == 0);
    CHECK(info.flags == (FKS_INFO_VALUES | FKS_INFO_REVERSE | FKS_INFO_STORED_IDS));

    fks_entry entry, by_id;
    OK(fks_get_many(index, keys, 2 * KEYS, batch));
    for (int n = 0; n < 2 * KEYS; n += 2) {
        OK(fks_get(index, S(names[n]), &entry));
        CHECK(is(entry.key, entry.key_len, names[n]));
        CHECK(is(entry.value, entry.value_len, names[n] + 4));
        CHECK(shards > 1 || entry.id == (uint64_t)n / 2);
        CHECK(memcmp(&entry, &batch[n], sizeof entry) == 0);
        OK(fks_get_by_id(index, entry.id, &by_id));
        CHECK(memcmp(&entry, &by_id, sizeof entry) == 0);
        ABSENT(fks_get(index, S(names[n + 1]), &entry));
        CHECK(batch[n + 1].key == NULL && batch[n + 1].id == UINT64_MAX);
    }
    ABSENT(fks_get_by_id(index, KEYS, &entry));

    fks_iter *iter;
    OK(fks_iter_new(index, &iter));
    fks_close(index);
    for (int n = 0; n < KEYS; n++) {
        OK(fks_iter_next(iter, &entry));
        CHECK(entry.id < KEYS && !seen[entry.id]++ && memcmp(entry.key, "key ", 4) == 0);
    }
    ABSENT(fks_iter_next(iter, &entry));
    ABSENT(fks_iter_next(iter, &entry));
    fks_iter_free(iter);
}

/* With values of one width, each range of key lengths has a lookup of its own. */
static void keys_of_every_length_are_exact(uint64_t flags) {
    enum { LONGEST = 70, EACH = 8 };
    char key[LONGEST + 1];
    fks_builder *builder = create("lengths", (fks_build_options){.flags = flags, .layout = FKS_LAYOUT_TIGHT});
    for (size_t n = 0; n < LONGEST * EACH; n++) {
        memset(key, 'a' + (int)(n % EACH), sizeof key);
        OK(fks_builder_insert_value(builder, key, n / EACH + 1, &n, sizeof n));
    }
    fks_index *index = finish_and_open(builder, "lengths");
    fks_entry entry, batched;
    for (size_t n = 0; n < LONGEST * EACH; n++) {
        size_t len = n / EACH + 1;
        memset(key, 'a' + (int)(n % EACH), sizeof key);
        OK(fks_get(index, key, len, &entry));
        CHECK(entry.key_len == len && memcmp(entry.key, key, len) == 0 && (flags || entry.id == n));
        CHECK(entry.value_len == (flags & FKS_BUILD_COMPRESS ? 0 : sizeof n));
        CHECK(memcmp(entry.value, &n, entry.value_len) == 0);
        OK(fks_get_many(index, &(fks_bytes){key, len}, 1, &batched));
        CHECK(memcmp(&entry, &batched, sizeof entry) == 0);
        /* Some of these get past the filter, and reach the comparison. */
        for (size_t at = 0; at < len && !flags; at++) {
            key[at] ^= 0x20;
            ABSENT(fks_get(index, key, len, &entry));
            key[at] ^= 0x20;
        }
    }
    ABSENT(fks_get(index, key, LONGEST + 1, &entry));
    fks_close(index);
}

static void the_empty_key_and_nul_are_keys(void) {
    fks_builder *builder = create("odd", (fks_build_options){0});
    OK(fks_builder_insert(builder, "a\0b", 3));
    OK(fks_builder_insert(builder, NULL, 0));
    fks_index *index = finish_and_open(builder, "odd");
    fks_entry entry;
    ABSENT(fks_get(index, "a", 1, &entry));
    CHECK(fks_get(index, "a\0b", 3, &entry) == FKS_OK && entry.id == 0);
    CHECK(fks_get(index, NULL, 0, &entry) == FKS_OK && entry.id == 1);
    OK(fks_get_many(index, &(fks_bytes){NULL, 0}, 1, &entry));
    CHECK(entry.key != NULL && entry.id == 1);
    OK(fks_get_many(index, NULL, 0, NULL));
    FAILS(fks_get_u64(index, 1, &entry), FKS_ERROR_INVALID, "not integers");
    FAILS(fks_get_by_id(index, 0, &entry), FKS_ERROR_NO_REVERSE_TABLE, "FKS_BUILD_REVERSE");
    fks_close(index);
}

static void minus_one_is_not_the_greatest_number(uint32_t key_type) {
    fks_builder *builder = create("numbers", (fks_build_options){.key_type = key_type});
    OK(fks_builder_insert(builder, "\xff\xff\xff\xff\xff\xff\xff\xff", 8));
    OK(fks_builder_insert(builder, "\7\0\0\0\0\0\0\0", 8));
    fks_index *index = finish_and_open(builder, "numbers");
    fks_entry entry;
    CHECK(fks_get_u64(index, 7, &entry) == FKS_OK && entry.id == 1);
    CHECK(fks_get_i64(index, 7, &entry) == FKS_OK && entry.id == 1);
    ABSENT(fks_get_u64(index, 8, &entry));
    CHECK(fks_get_u64(index, UINT64_MAX, &entry) == (key_type == FKS_KEY_U64 ? FKS_OK : FKS_ABSENT));
    CHECK(fks_get_i64(index, -1, &entry) == (key_type == FKS_KEY_I64 ? FKS_OK : FKS_ABSENT));
    FAILS(fks_longest_match(index, S("7"), &entry), FKS_ERROR_INVALID, "64");
    fks_close(index);
}

static void the_longest_network_wins(size_t shards) {
    const char *path = shards ? "network-set" : "networks";
    const char *networks[] = {"10.0.0.0/8", "10.1.0.0/16", "2001:db8::/32"};
    fks_builder *builder = create(path, (fks_build_options){.key_type = FKS_KEY_IP, .shards = shards});
    char key[17], text[64];
    size_t len;
    for (size_t n = 0; n < COUNT(networks); n++) {
        OK(fks_parse_key(FKS_KEY_IP, S(networks[n]), key, sizeof key, &len));
        OK(fks_builder_insert_value(builder, key, len, S(networks[n])));
    }
    fks_index *index = finish_and_open(builder, path);
    fks_entry entry, batch[4];
    ABSENT(fks_get(index, "\12\1\2\3", 4, &entry));
    OK(fks_longest_match(index, "\12\1\2\3", 4, &entry));
    OK(fks_format_key(FKS_KEY_IP, entry.key, entry.key_len, text, sizeof text, &len));
    CHECK(is(text, len, "10.1.0.0/16"));
    ABSENT(fks_longest_match(index, "\13\1\2\3", 4, &entry));

    fks_bytes queries[] = {{"\12\2\0\1", 4}, {"\177\0\0\1", 4}, {"\12\1\0\1", 4}, {"10.1.0.1", 8}};
    OK(fks_longest_matches(index, queries, 3, batch));
    CHECK(is(batch[0].value, batch[0].value_len, "10.0.0.0/8") && batch[1].key == NULL);
    CHECK(is(batch[2].value, batch[2].value_len, "10.1.0.0/16"));
    FAILS(fks_longest_matches(index, queries, 4, batch), FKS_ERROR_INVALID, "queries[3]: ");
    FAILS(fks_get_many(index, queries, 4, batch), FKS_ERROR_INVALID, "keys[3]: ");
    FAILS(fks_get(index, S("10.1.0.1"), &entry), FKS_ERROR_INVALID, "fks_parse_key");
    fks_close(index);
}

static void keys_go_to_text_and_back(void) {
    struct { uint32_t type; const char *given; size_t len; const char *printed; } cases[] = {
        {FKS_KEY_BYTES, "Pear", 4, "Pear"},
        {FKS_KEY_HEX, "DEADbeef", 4, "deadbeef"},
        {FKS_KEY_U64, "7", 8, "7"},
        {FKS_KEY_I64, "-7", 8, "-7"},
        {FKS_KEY_UUID, "000000000000000000000000000000AB", 16, "00000000-0000-0000-0000-0000000000ab"},
        {FKS_KEY_IP, "2001:DB8::/32", 17, "2001:db8::/32"},
    };
    for (size_t n = 0; n < COUNT(cases); n++) {
        size_t len = 0, text_len, exact = strlen(cases[n].printed);
        char *key = malloc(cases[n].len), *text = malloc(exact);
        FAILS(fks_parse_key(cases[n].type, S(cases[n].given), key, cases[n].len - 1, &len),
              FKS_ERROR_BUFFER_TOO_SMALL, "capacity");
        CHECK(len == cases[n].len);
        OK(fks_parse_key(cases[n].type, S(cases[n].given), key, len, &len));
        OK(fks_format_key(cases[n].type, key, len, text, exact, &text_len));
        CHECK(is(text, text_len, cases[n].printed));
        free(key);
        free(text);
    }
    size_t len;
    for (uint32_t n = 0, binary[] = {FKS_KEY_U64, FKS_KEY_I64, FKS_KEY_UUID, FKS_KEY_IP}; n < 4; n++)
        FAILS(fks_format_key(binary[n], S("abc"), NULL, 0, &len), FKS_ERROR_INVALID, "3 bytes");
    FAILS(fks_parse_key(FKS_KEY_HEX, S("xyz"), NULL, 0, &len), FKS_ERROR_INVALID, "xyz");
}

static void names_match_however_they_are_spelt(uint32_t key_type, const char *key, const char *query) {
    fks_builder *builder = create("names", (fks_build_options){.key_type = key_type});
    OK(fks_builder_insert(builder, S(key)));
    fks_index *index = finish_and_open(builder, "names");
    fks_entry entry;
    OK(fks_get(index, S(query), &entry));
    fks_close(index);
}

static void a_key_of_a_closed_shard_is_no_miss(void) {
    size_t wanted = 2, shard, asked[2] = {0};
    fks_open_options options = {.size = sizeof options, .shards = &wanted, .shard_count = 1};
    fks_index *index;
    OK(fks_open("keys-2-3", &options, &index));
    for (int n = 0; n < 40; n += 2) {
        char key[16];
        fks_entry entry;
        sprintf(key, "key %d", n);
        OK(fks_shard_of(index, S(key), &shard));
        CHECK(fks_get(index, S(key), &entry) == (shard == wanted ? FKS_OK : FKS_ERROR_SHARD_NOT_OPEN));
        asked[shard == wanted]++;
    }
    CHECK(asked[0] && asked[1]);
    fks_close(index);
}

static void overwrite_last_byte(const char *path) {
    FILE *file = fopen(path, "r+b");
    CHECK(file && fseek(file, -1, SEEK_END) == 0 && fputc(0x5a, file) != EOF && fclose(file) == 0);
}

static void bad_files_are_named(void) {
    fks_index *index = (fks_index *)&index;
    FAILS(fks_open("missing.idx", NULL, &index), FKS_ERROR_IO, "missing.idx");
    CHECK(index == NULL && fks_last_os_error() == ENOENT);

    build_fruit("fruit\xff", "ripe");
    fks_index *copy = open_with("fruit\xff", FKS_OPEN_IN_MEMORY | FKS_OPEN_PRELOAD | FKS_OPEN_HUGE_PAGES);
    overwrite_last_byte("fruit\xff");
    OK(fks_verify(copy));
    fks_close(copy);

    OK(fks_open("fruit\xff", NULL, &index));
    FAILS(fks_verify(index), FKS_ERROR_DAMAGED, "fruit");
    CHECK(fks_last_os_error() == 0);
    fks_close(index);
    fks_open_options options = {.size = sizeof options, .flags = FKS_OPEN_VERIFY};
    FAILS(fks_open("fruit\xff", &options, &index), FKS_ERROR_DAMAGED, "fruit");
}

int main(void) {
    for (uint32_t layout = FKS_LAYOUT_SQUARE; layout <= FKS_LAYOUT_TIGHT; layout++) {
        finds_each_key_and_no_other(layout, 0);
        finds_each_key_and_no_other(layout, 1);
        finds_each_key_and_no_other(layout, 3);
    }
    keys_of_every_length_are_exact(0);
    keys_of_every_length_are_exact(FKS_BUILD_NO_IDS);
    keys_of_every_length_are_exact(FKS_BUILD_COMPRESS);
    the_empty_key_and_nul_are_keys();
    minus_one_is_not_the_greatest_number(FKS_KEY_U64);
    minus_one_is_not_the_greatest_number(FKS_KEY_I64);
    the_longest_network_wins(0);
    the_longest_network_wins(2);
    keys_go_to_text_and_back();
    names_match_however_they_are_spelt(FKS_KEY_CASELESS, "Straße", "STRASSE");
    names_match_however_they_are_spelt(FKS_KEY_DOMAIN, "Bücher.example", "xn--bcher-kva.EXAMPLE.");
    a_key_of_a_closed_shard_is_no_miss();
    bad_files_are_named();
    return 0;
}
