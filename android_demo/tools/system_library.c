/* Stands in for one of Android's libraries while linking. -DNAMES lists its functions. */
#define FUNCTION(name) void name(void) {}

NAMES
