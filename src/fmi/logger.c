/* The log callbacks. They are in C because that of FMI 2.0 is variadic.
 *
 * A message of status Warning or worse becomes one bounded line on standard error. */

#include <stdarg.h>
#include <stdio.h>

enum { WARNING = 1, ERROR = 3, FATAL = 4, LONGEST_LINE = 1000 };

static char last_message[LONGEST_LINE];

/* Hands over the last message that was shown, and forgets it. */
void rarefault_take_message(char *to, size_t room) {
    *to = '\0';
    if (*last_message) snprintf(to, room, "%s", last_message);
    *last_message = '\0';
}

static int is_shown(int status, const char *message) {
    return status >= WARNING && status <= FATAL && message != NULL;
}

static void write_line(const char *name, int status, const char *text) {
    char line[LONGEST_LINE];
    const char *level = status >= ERROR ? "error" : "warning";
    size_t length = 0;
    snprintf(last_message, sizeof last_message, "%.880s", text);
    snprintf(line, sizeof line, "%s: %.100s: %.880s", level, name ? name : "?", text);
    for (; line[length] != '\0'; length++) {
        if ((unsigned char)line[length] < ' ') line[length] = ' ';
    }
    while (line[length - 1] == ' ') length--;
    line[length] = '\n';
    fwrite(line, 1, length + 1, stderr);
    fflush(stderr);
}

/* The environment is not used: some exporters pass another pointer in its place. */
void rarefault_log_fmi2(void *environment, const char *name, int status, const char *category,
                        const char *format, ...) {
    char text[LONGEST_LINE] = "";
    va_list arguments;
    (void)environment, (void)category;
    if (!is_shown(status, format)) return;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    write_line(name, status, text);
}

/* The environment is the name of the instance. */
void rarefault_log_fmi3(void *environment, int status, const char *category, const char *message) {
    (void)category;
    if (is_shown(status, message)) write_line(environment, status, message);
}
