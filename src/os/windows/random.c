/* Rust's standard library imports ProcessPrng from bcryptprimitives.dll, without which Wine 8 does not
 * start a program. Linking this first takes the same random bytes from advapi32.dll. */

#include <stddef.h>

__declspec(dllimport) unsigned char SystemFunction036(void *buffer, unsigned long length);

int ProcessPrng(unsigned char *buffer, size_t length) {
    return SystemFunction036(buffer, (unsigned long)length);
}

int (*__imp_ProcessPrng)(unsigned char *, size_t) = ProcessPrng;
