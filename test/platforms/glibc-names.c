// What Debian's libstdc++ and libgcc ask of glibc, and musl lacks. With these, Bun's musl build
// starts on Debian. The addon uses neither library.
#include <stddef.h>

struct tm;
size_t strftime_l(char* out, size_t size, const char* format, const struct tm* time, void* locale);
int getentropy(void* out, size_t size);

char __libc_single_threaded;
unsigned __cpu_model[4];
void __cpu_indicator_init(void) {}

unsigned arc4random(void) {
  unsigned bits = 0;
  getentropy(&bits, sizeof bits);
  return bits;
}

size_t __strftime_l(char* out, size_t size, const char* format, const struct tm* time,
                    void* locale) {
  return strftime_l(out, size, format, time, locale);
}

// As if it had no frames to unwind, and no destructors to run: Bun uses neither.
int _dl_find_object(void* address, void* result) { return -1; }
int __cxa_thread_atexit_impl(void (*destroy)(void*), void* object, void* library) { return 0; }
