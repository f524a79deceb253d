/* The test model: a gain, an integrator and a pass-through for each type, with switches that make
 * it misbehave. `mod.rs` describes its variables and switches.
 *
 * FMI_VERSION (2 or 3) chooses the interface. The switches arrive in the GUID, as ",Leaks,Prints,",
 * so that one compiled library serves every combination.
 *
 * It is strict: a call that the standard forbids fails, or aborts where it cannot return a status. */

#define _GNU_SOURCE
#include <fenv.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#if FMI_VERSION == 2
#include "fmi2Functions.h"
#define FMI(name) fmi2##name
#define STATE(verb) fmi2##verb##FMUstate
typedef fmi2CallbackLogger Logger;
#else
#include "fmi3Functions.h"
#define FMI(name) fmi3##name
#define STATE(verb) fmi3##verb##FMUState
typedef fmi3LogMessageCallback Logger;
#endif
typedef FMI(Status) Status;

#ifdef NEEDS_LIBRARY
extern double extra(double);
#else
#define extra(value) value
#endif

#define SWITCHES(X) \
    X(Leaks) X(ResetKeepsState) X(CrashesAfterReset) X(StaticGain) X(InlinedGain) \
    X(OncePerProcess) X(ChangesDirectory) X(Prints) X(Hangs) X(Crashes) X(Errs) X(Discards) \
    X(Dies) X(Warns) X(Pends) X(StrictStep) X(IgnoresStep) X(Stops) X(TurnsNan) X(ReadsResource) \
    X(NotDeterministic) X(RestoresNothing) X(SlowWhenHealthy) X(UndoesSteps) X(Waits) \
    X(WearsOut) X(KeepsFileOpen) X(Dawdles) X(Latches) X(LatchesPerThread) X(LatchesPastReset) \
    X(SeedsFromClock) X(LateOutputs) X(KeepsFirstInput) X(Divides) \
    X(NeedsStopTime) X(LogsWhenAsked) X(HoldsLicence) X(AnswersPending) X(Traps) X(StartsHelper) \
    X(CountsWide) X(ShowsTolerance)

/* Value references. A pass-through input comes just before its output; an array takes one for each
 * element, and is known by the first. */
enum {
    TIME, U, TRIGGER, GAIN, X0, STOP_AT, Y, X, CLOCK, NOISE, RESOURCE, STEPS, SEED, LABEL_LENGTH, LABEL,
    PASS = 20, /* in the order of `Type` */
    A = 50, A_OUT = 53, M = 60, M_OUT = 64, VALUES = 68
};
typedef enum { F64, I32, BOOL, ENUM, F32, I8, U8, I16, U16, U32, I64, U64, TEXT } Type;
typedef enum { INSTANTIATED, INITIALIZING, STEPPING, STOPPED, TERMINATED, FAILED } Phase;

typedef struct {
    double v[VALUES], first_step;
    Phase phase;
    int is_set_since_step, has_been_triggered, triggered_steps, is_set_up, has_stop;
    double start, stop;
} Model;

typedef struct {
    Model m;
#define FIELD(name) int name;
    SWITCHES(FIELD)
    int was_reset, polls_left, saved_states, logs, is_latched;
    double resource;
    Logger log;
    void *environment;
    const char *name;
} Fmu;

static FILE *open_file;
static int instances_alive, is_dead, is_latched;
static __thread int is_latched_in_thread;
static double shared_gain = 1;

/* Counts where no library's static memory shows it: in the environment. */
static int count_in_process(const char *name, int more) {
    char text[64];
    int count = (getenv(name) ? atoi(getenv(name)) : 0) + more;
    snprintf(text, sizeof text, "%s=%d", name, count);
    if (more) putenv(strdup(text));
    return count;
}

/* Adds a character to the file that `LICENCES` names. */
static void note_licence(Fmu *u, char change) {
    FILE *file = u->HoldsLicence ? fopen(getenv("LICENCES"), "a") : NULL;
    if (file) fputc(change, file), fclose(file);
}

static void crash(void) {
    static int *volatile nowhere;
    *nowhere = 1;
    abort();
}

static Status say(Fmu *u, Status status, const char *text) {
    if (u->LogsWhenAsked && !u->logs) return status;
#if FMI_VERSION == 2
    u->log(u->environment, u->name, status, NULL, "%s at t = %g", text, u->m.v[TIME]);
#else
    char line[200];
    snprintf(line, sizeof line, "%s at t = %g", text, u->m.v[TIME]);
    u->log(u->environment, status, NULL, line);
#endif
    if (status >= FMI(Discard)) u->m.phase = FAILED;
    return status;
}

#define REQUIRE(condition) \
    do { \
        if (is_dead) abort(); \
        if (!(condition)) return say(u, FMI(Error), "illegal call: needs " #condition); \
    } while (0)

static void start_anew(Fmu *u) {
    memset(&u->m, 0, sizeof u->m);
    u->m.v[GAIN] = 1;
    u->m.v[STOP_AT] = 9;
    u->m.v[RESOURCE] = u->resource;
    u->m.v[PASS + 2 * ENUM] = 1;
    for (int i = 0; i < 3; i++) u->m.v[A + i] = i + 1;
    for (int i = 0; i < 4; i++) u->m.v[M + i] = i + 1;
}

static int read_resource(Fmu *u, const char *location) {
    char path[4096] = "", *end = path;
    FILE *file;
    int is_read;
    if (FMI_VERSION == 2) location += strlen("file://");
#ifdef _WIN32
    if (FMI_VERSION == 2) location++;
#endif
    for (unsigned byte; *location && end < path + 4000; location++) {
        int is_encoded = FMI_VERSION == 2 && sscanf(location, "%%%2x", &byte) == 1;
        *end++ = is_encoded ? (char)byte : *location;
        location += 2 * is_encoded;
    }
    strcpy(end, FMI_VERSION == 2 ? "/y.txt" : "y.txt");
    if (!(file = fopen(path, "r"))) return 0;
    is_read = fscanf(file, "%lf", &u->resource) == 1;
    fclose(file);
    return is_read;
}

static Fmu *create(const char *name, const char *token, const char *resources, Logger log,
                    void *environment, int logs) {
    Fmu *u = calloc(1, sizeof *u);
    if (is_dead) abort();
#define READ(name) u->name = strstr(token, "," #name ",") != NULL;
    SWITCHES(READ)
    u->name = name, u->log = log, u->environment = environment, u->logs = logs;
    if (u->LogsWhenAsked || (u->OncePerProcess && instances_alive) ||
        (u->ReadsResource && !read_resource(u, resources))) {
        say(u, FMI(Error), "cannot start");
        free(u);
        return NULL;
    }
    instances_alive++;
    note_licence(u, '+');
#ifdef __linux__
    if (u->StartsHelper && fork() == 0) setsid(), execlp("sleep", "sleep", "100", NULL), _exit(1);
#endif
    if (u->Leaks) {
        static void *volatile leaked;
        if (count_in_process("INSTANCES", 1) > 1024) abort();
        leaked = memset(malloc(1 << 20), 1, 1 << 20);
    }
    if (u->ChangesDirectory) {
        FILE *file = fopen("out.txt", "w");
        if (file) fclose(file);
        if (chdir("..") != 0) abort();
    }
    start_anew(u);
    return u;
}

static double gain(Fmu *u) {
    return u->InlinedGain ? 1 : u->StaticGain ? shared_gain : u->m.v[GAIN];
}

static void compute_outputs(Fmu *u) {
    double *v = u->m.v;
    v[Y] = u->TurnsNan && v[TIME] > 1 - 1e-9 ? NAN : gain(u) * v[U];
    if (u->Divides) v[Y] = 100 / v[U];
    if (u->LateOutputs && u->m.phase == INITIALIZING) v[Y] = 0;
    v[Y] = extra(v[Y]);
    v[CLOCK] = v[TIME];
    if (u->m.phase == INITIALIZING) v[X] = v[X0];
    for (int at = PASS; at < PASS + 2 * TEXT; at += 2) v[at + 1] = v[at];
    memcpy(v + A_OUT, v + A, 3 * sizeof *v);
    memcpy(v + M_OUT, v + M, 4 * sizeof *v);
}

/* A number in [0, 1) that the seed and the step decide, unless the FMU is not deterministic. */
static double noise(Fmu *u) {
    unsigned long long bits = (long long)u->m.v[SEED] * 1000003ULL + (long long)u->m.v[STEPS];
    struct timeval now;
    if (u->NotDeterministic && gettimeofday(&now, NULL) == 0) bits += now.tv_usec * 1000003ULL * getpid();
    if (u->SeedsFromClock) bits += time(NULL) * 1000003ULL;
    for (int round = 0; round < 3; round++) bits = (bits ^ bits >> 31) * 0x9E3779B97F4A7C15ULL;
    return (bits >> 11) / 9007199254740992.0;
}

static Status advance(Fmu *u, double time, double step, int never_goes_back) {
    double *v = u->m.v;
    int is_triggered = v[TRIGGER] == 1;
    REQUIRE(u->m.phase == STEPPING && step > 0);
    if (u->IgnoresStep) step = 0.005;
    else REQUIRE(fabs(time - v[TIME]) < 1e-6 * step + 1e-12 * fabs(time));
    REQUIRE(u->m.has_stop ? time + step <= u->m.stop : !u->NeedsStopTime);
#ifdef __linux__
    if (u->Traps) feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
#endif
    if (u->m.first_step == 0) u->m.first_step = step;
    if (u->StrictStep) REQUIRE(step == u->m.first_step && time == u->m.start + v[STEPS] * step);
    if (u->Prints) {
        printf("\n%100000d\n", 1);
        fprintf(stderr, "\n%100000d\n", 2);
    }
    u->m.has_been_triggered |= is_triggered;
    if (u->SlowWhenHealthy && !u->m.has_been_triggered) usleep(100);
    if (u->Waits) usleep(100000);
    if (u->WearsOut && count_in_process("RUNS", 0) > 50) v[X] += v[U] * step;
    if (u->KeepsFileOpen) v[X] += 1e-6 * (lseek(fileno(open_file), 1, SEEK_CUR) - v[STEPS] - 1);
    if (is_triggered && ++u->m.triggered_steps == 5 && v[U] == 3) {
        is_latched |= u->Latches, u->is_latched |= u->LatchesPastReset;
        if (u->LatchesPerThread) is_latched_in_thread = 1;
#ifdef DRAWS
        v[X] += rand() % 8;
#endif
    }
    if (is_latched || u->is_latched || (u->LatchesPerThread && is_latched_in_thread)) v[X] += step;
    if (is_triggered) {
        while (u->Hangs) sleep(1);
        if (u->Crashes) say(u, FMI(Warning), "about to crash"), crash();
        if (u->Errs) return say(u, FMI(Error), "the solver gave up");
        if (u->Discards) return say(u, FMI(Discard), "the step is too long");
        if (u->Dies) return is_dead = 1, say(u, FMI(Fatal), "memory is corrupt");
    }
    if (u->UndoesSteps && !never_goes_back) v[X] = v[X0];
    v[X] += gain(u) * v[U] * step;
    v[TIME] = (u->IgnoresStep ? v[TIME] : time) + step;
    v[STEPS]++;
    v[NOISE] = noise(u);
    compute_outputs(u);
    u->m.is_set_since_step = 0;
    if (u->Stops && v[TIME] > v[STOP_AT] - 1e-9) u->m.phase = STOPPED;
    if (!u->Warns) return FMI(OK);
    say(u, FMI(OK), "all is well");
    return is_triggered ? say(u, FMI(Warning), "#r1# is\nout of range") : FMI(OK);
}

static Type type_of(unsigned at) {
    Type type = at == LABEL ? TEXT : at >= STEPS && at < LABEL ? I32 : F64;
    if (at >= PASS && at < PASS + 2 * TEXT) type = (Type)((at - PASS) / 2);
    if (at >= M) type = I32;
    return type != ENUM ? type : FMI_VERSION == 2 ? I32 : I64;
}

static size_t length_of(unsigned at) {
    return at >= M ? 4 : at >= A ? 3 : 1;
}

static int can_set(Fmu *u, unsigned at) {
    int is_input = at == U || at == TRIGGER || at == A || (at >= PASS && at < A && at % 2 == 0);
    if (u->m.phase > STEPPING) return 0;
    if (is_input) return FMI_VERSION == 3 || u->m.phase != INSTANTIATED;
    if (at == X0 || at == STOP_AT || at == SEED || at == LABEL) return u->m.phase != STEPPING;
    return at == GAIN || at == M;
}

#if FMI_VERSION == 2
#define COUNT
#define COUNT_IS(expected) 1
#else
#define COUNT , size_t count
#define COUNT_IS(expected) count == expected
#endif

#define ACCESS(Name, type) \
    Status FMI(Get##Name)(void *c, const unsigned *refs, size_t n, FMI(Name) *values COUNT) { \
        Fmu *u = c; \
        size_t done = 0; \
        REQUIRE(n > 0 && u->m.phase != INSTANTIATED && u->m.phase != FAILED); \
        REQUIRE(!u->m.is_set_since_step && u->polls_left == 0); \
        if (u->m.phase == INITIALIZING) compute_outputs(u); \
        for (const unsigned *at = refs; at < refs + n; at++) { \
            REQUIRE(*at < VALUES && type_of(*at) == type); \
            REQUIRE(!(u->Divides && *at == Y && u->m.v[U] == 0)); \
            for (size_t i = 0; i < length_of(*at); i++) values[done++] = u->m.v[*at + i]; \
            if (u->CountsWide && type == I64) values[done - 1] = (1LL << 60) + (int)u->m.v[STEPS]; \
        } \
        REQUIRE(COUNT_IS(done)); \
        return FMI(OK); \
    } \
    Status FMI(Set##Name)(void *c, const unsigned *refs, size_t n, const FMI(Name) *values COUNT) { \
        Fmu *u = c; \
        size_t done = 0; \
        REQUIRE(n > 0 && u->polls_left == 0); \
        for (const unsigned *at = refs; at < refs + n; at++) { \
            REQUIRE(can_set(u, *at) && type_of(*at) == type); \
            for (size_t i = 0; i < length_of(*at); i++) u->m.v[*at + i] = values[done++]; \
            if (*at == GAIN) shared_gain = u->m.v[GAIN]; \
        } \
        REQUIRE(COUNT_IS(done)); \
        u->m.is_set_since_step = u->m.phase == STEPPING; \
        return FMI(OK); \
    }

Status FMI(SetString)(void *c, const unsigned *refs, size_t n, const char *const *values COUNT) {
    Fmu *u = c;
    REQUIRE(n == 1 && COUNT_IS(1) && *refs == LABEL && can_set(u, LABEL));
    u->m.v[LABEL_LENGTH] = strlen(*values);
    return FMI(OK);
}

static Status set_up(Fmu *u, int has_tolerance, double tolerance, double start, int has_stop, double stop) {
    REQUIRE(u->m.phase == INSTANTIATED && (!has_stop || stop > start));
    u->m.is_set_up = 1, u->m.has_stop = has_stop, u->m.stop = stop;
    u->m.v[TIME] = u->m.start = start;
    if (u->ShowsTolerance) u->m.v[RESOURCE] = has_tolerance ? tolerance : -1;
    return FMI(OK);
}

static Status enter_initialization(Fmu *u) {
    if (u->CrashesAfterReset && u->was_reset) crash();
    REQUIRE(u->m.phase == INSTANTIATED && u->m.is_set_up);
    u->m.phase = INITIALIZING;
    if (u->WearsOut) count_in_process("RUNS", 1);
    if (u->Dawdles && getenv("DAWDLE") && access(getenv("DAWDLE"), F_OK) == 0) usleep(3000);
    if (u->KeepsFileOpen) {
        if (open_file) fclose(open_file);
        open_file = fopen("position.txt", "w");
    }
    return FMI(OK);
}

Status FMI(ExitInitializationMode)(void *c) {
    Fmu *u = c;
    REQUIRE(u->m.phase == INITIALIZING);
    if (u->KeepsFirstInput) u->m.v[X0] = u->m.v[U];
    compute_outputs(u);
    u->m.phase = STEPPING;
    compute_outputs(u);
    return FMI(OK);
}

Status FMI(Terminate)(void *c) {
    Fmu *u = c;
    if (is_dead || (u->m.phase != STEPPING && u->m.phase != STOPPED)) abort();
    u->m.phase = TERMINATED;
    return FMI(OK);
}

Status FMI(Reset)(void *c) {
    Fmu *u = c;
    double steps = u->m.v[STEPS], x = u->m.v[X];
    if (is_dead || u->polls_left != 0) abort();
    start_anew(u);
    if (u->ResetKeepsState) u->m.v[STEPS] = steps, u->m.v[X0] = x;
    u->was_reset = 1;
    return FMI(OK);
}

void FMI(FreeInstance)(void *c) {
    Fmu *u = c;
    if (is_dead || u->saved_states != 0 || u->polls_left != 0) abort();
    instances_alive--;
    note_licence(u, '-');
    free(u);
}

Status STATE(Get)(void *c, void **state) {
    Fmu *u = c;
    REQUIRE(u->polls_left == 0 && u->m.phase != FAILED);
    if (!*state) *state = malloc(sizeof(Model)), u->saved_states++;
    *(Model *)*state = u->m;
    return FMI(OK);
}

Status STATE(Set)(void *c, void *state) {
    Fmu *u = c;
    Model now = u->m;
    u->m = *(Model *)state;
    if (u->RestoresNothing) {
        /* Time and phase go back, so that the calls that follow are legal and nothing shows. */
        u->m.v[STEPS] = now.v[STEPS];
        u->m.v[X] = u->m.v[X0] = now.v[X];
    }
    return FMI(OK);
}

Status STATE(Free)(void *c, void **state) {
    if (is_dead) abort();
    ((Fmu *)c)->saved_states--;
    free(*state);
    *state = NULL;
    return FMI(OK);
}

#if FMI_VERSION == 2

ACCESS(Real, F64) ACCESS(Integer, I32) ACCESS(Boolean, BOOL)

void *fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                      const fmi2CallbackFunctions *calls, int visible, int logging) {
    if (type != fmi2CoSimulation) return NULL;
    return create(name, guid, resources, calls->logger, calls->componentEnvironment, logging);
}

Status fmi2SetupExperiment(void *c, int has_tolerance, double tolerance, double start, int has_stop,
                           double stop) {
    return set_up(c, has_tolerance, tolerance, start, has_stop, stop);
}

Status fmi2EnterInitializationMode(void *c) {
    return enter_initialization(c);
}

static Status outcome(Fmu *u) {
    return u->m.phase == FAILED ? fmi2Error : u->m.phase == STOPPED ? fmi2Discard : fmi2OK;
}

Status fmi2DoStep(void *c, double time, double step, int never_goes_back) {
    Fmu *u = c;
    Status status = advance(u, time, step, never_goes_back);
    if (u->Pends) return u->polls_left = 3, fmi2Pending;
    return u->m.phase == STOPPED ? fmi2Discard : status;
}

Status fmi2GetStatus(void *c, fmi2StatusKind kind, Status *status) {
    Fmu *u = c;
    REQUIRE(kind == fmi2DoStepStatus && u->polls_left > 0);
    if (--u->polls_left > 0 && u->AnswersPending) return fmi2Pending;
    *status = u->polls_left > 0 ? fmi2Pending : outcome(u);
    return fmi2OK;
}

Status fmi2GetBooleanStatus(void *c, fmi2StatusKind kind, int *answer) {
    *answer = ((Fmu *)c)->m.phase == STOPPED;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

Status fmi2GetRealStatus(void *c, fmi2StatusKind kind, double *answer) {
    *answer = ((Fmu *)c)->m.v[TIME];
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}

#else

ACCESS(Float64, F64) ACCESS(Float32, F32) ACCESS(Boolean, BOOL)
ACCESS(Int8, I8) ACCESS(Int16, I16) ACCESS(Int32, I32) ACCESS(Int64, I64)
ACCESS(UInt8, U8) ACCESS(UInt16, U16) ACCESS(UInt32, U32) ACCESS(UInt64, U64)

static void log_nothing(void *environment, Status status, fmi3String category, fmi3String text) {}

void *fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources,
                                  bool visible, bool logging, bool event_mode, bool early_return,
                                  const uint32_t *intermediate, size_t count, void *environment,
                                  fmi3LogMessageCallback log, fmi3IntermediateUpdateCallback update) {
    if (event_mode || early_return) return NULL;
    return create(name, token, resources, logging ? log : log_nothing, environment, logging);
}

Status fmi3EnterInitializationMode(void *c, bool has_tolerance, double tolerance, double start,
                                   bool has_stop, double stop) {
    Status status = set_up(c, has_tolerance, tolerance, start, has_stop, stop);
    return status == fmi3OK ? enter_initialization(c) : status;
}

Status fmi3DoStep(void *c, double time, double step, bool never_goes_back, bool *needs_event,
                  bool *stops, bool *is_early, double *reached) {
    Fmu *u = c;
    Status status = advance(u, time, step, never_goes_back);
    *needs_event = *is_early = false;
    *stops = u->m.phase == STOPPED;
    *reached = u->m.v[TIME];
    return status;
}

#endif
