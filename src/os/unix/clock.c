/* The wall clock as FMUs see it. These functions take the place of the C library's in the program,
 * so that a probe can show an FMU another second, and find out whether its outputs depend on it. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>
#include <time.h>

struct wall_time { time_t seconds; long microseconds; };

int clock_gettime(clockid_t clock, struct timespec *now) {
    static int (*real)(clockid_t, struct timespec *);
    const char *pinned;
    if (!real) real = (int (*)(clockid_t, struct timespec *))dlsym(RTLD_NEXT, "clock_gettime");
    if (real(clock, now) != 0) return -1;
    if (clock != CLOCK_REALTIME && clock != CLOCK_REALTIME_COARSE) return 0;
    if ((pinned = getenv("RAREFAULT_PINNED_SECOND"))) now->tv_sec = atoll(pinned);
    return 0;
}

time_t time(time_t *copy) {
    struct timespec now = {0};
    clock_gettime(CLOCK_REALTIME, &now);
    return copy ? *copy = now.tv_sec : now.tv_sec;
}

int timespec_get(struct timespec *now, int base) {
    return base == TIME_UTC && clock_gettime(CLOCK_REALTIME, now) == 0 ? base : 0;
}

int gettimeofday(struct wall_time *to, int *zone) {
    struct timespec now = {0};
    clock_gettime(CLOCK_REALTIME, &now);
    if (to) to->seconds = now.tv_sec, to->microseconds = now.tv_nsec / 1000;
    if (zone) zone[0] = zone[1] = 0;
    return 0;
}
