// libCacheSim passes LRB its objective and no other setting. Loaded before it, this adds the memory window.
#include <dlfcn.h>

#include <map>
#include <string>

using Settings = std::map<std::string, std::string>;

static std::string library, window;

extern "C" void set_window(const char *libcachesim, int requests) {
  library = libcachesim;
  window = std::to_string(requests);
}

namespace lrb {
struct LRBCache {
  void init_with_params(const Settings &given);
};

void LRBCache::init_with_params(const Settings &given) {
  Dl_info self;
  dladdr(reinterpret_cast<void *>(&LRBCache::init_with_params), &self);
  void *theirs = dlsym(dlopen(library.c_str(), RTLD_LAZY | RTLD_NOLOAD), self.dli_sname);
  Settings settings = given;
  settings["memory_window"] = window;
  reinterpret_cast<void (*)(LRBCache *, const Settings &)>(theirs)(this, settings);
}
}  // namespace lrb
