/* What the readers of both versions of the tables share. */
#pragma once

#include "snapshot/format/shards.h"

/* Checks the shard that was read, whose place in the order of all is `place`, and passes it on. */
void shard_reader_begin(struct shard_reader *reader, struct fields *in, size_t place);

struct host_key take_key(struct fields *in, const struct shard_reader *reader);

/* For a tuple whose level and counted directions are known. It then points into the fields. */
void take_registers(struct fields *in, struct tuple *tuple);

/* Checks the tuple, and passes it on. Returns false after a fault. */
bool shard_reader_take(struct shard_reader *reader, struct fields *in, const struct tuple *tuple);

/* version_1.c */
void shards_read_version_1(struct shard_reader *reader, struct section *section);
