/* For LD_PRELOAD. A file call on a path that holds "/hung" waits while the file $HUNG_DISK/CALL or $HUNG_DISK/all
   exists, and first adds the path to $HUNG_DISK/log. */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int is_set(const char *name) {
  char file[PATH_MAX];
  snprintf(file, sizeof file, "%s/%s", getenv("HUNG_DISK"), name);
  return access(file, F_OK) == 0;
}

static void wait_for(const char *call, const char *path) {
  int saved = errno;
  if (path && strstr(path, "/hung") && (is_set("all") || is_set(call))) {
    char file[PATH_MAX];
    snprintf(file, sizeof file, "%s/log", getenv("HUNG_DISK"));
    int log = openat(AT_FDCWD, file, O_WRONLY | O_APPEND | O_CREAT, 0644);
    dprintf(log, "%s\n", path);
    REAL(close)(log);
    while (is_set("all") || is_set(call)) usleep(20000);
  }
  errno = saved;
}

static void wait_for_descriptor(const char *call, int descriptor) {
  char link[40], path[PATH_MAX] = "";
  int saved = errno;
  snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
  if (readlink(link, path, sizeof path - 1) > 0) wait_for(call, path);
  errno = saved;
}

/* libuv makes these two calls without their wrappers. */
long syscall(long number, ...) {
  long a[6];
  va_list list;
  va_start(list, number);
  for (int i = 0; i < 6; i++) a[i] = va_arg(list, long);
  va_end(list);
  if (number == SYS_statx && a[1]) wait_for("stat", (const char *)a[1]);
  if (number == SYS_close) wait_for_descriptor("close", a[0]);
  return REAL(syscall)(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}

int open64(const char *path, int flags, ...) {
  va_list list;
  va_start(list, flags);
  int mode = va_arg(list, int);
  va_end(list);
  wait_for("open", path);
  return REAL(open64)(path, flags, mode);
}

char *realpath(const char *path, char *resolved) {
  wait_for("realpath", path);
  return REAL(realpath)(path, resolved);
}

DIR *opendir(const char *path) {
  wait_for("opendir", path);
  return REAL(opendir)(path);
}

ssize_t pread64(int descriptor, void *bytes, size_t count, off64_t at) {
  wait_for_descriptor("read", descriptor);
  return REAL(pread64)(descriptor, bytes, count, at);
}
