// Take the real Caffeine through commits as Solr does, as an oracle for engine_rules.py.
//
// Arguments: the history's length, the capacity, then SECONDS:AUTOWARM for each rule.
// Standard input has "second key" for each request. It prints the hit rate under each rule.

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.Arrays;
import java.util.List;

public class SolrCommits {
  public static void main(String[] arguments) {
    List<long[]> requests =
        new BufferedReader(new InputStreamReader(System.in)).lines().map(line -> numbers(line, " ")).toList();
    int history = Integer.parseInt(arguments[0]), capacity = Integer.parseInt(arguments[1]);
    for (String text : Arrays.copyOfRange(arguments, 2, arguments.length)) {
      long[] rule = numbers(text, ":");
      System.out.println(hitRate(requests, history, capacity, rule[0], (int) rule[1]));
    }
  }

  static double hitRate(List<long[]> requests, int history, int capacity, long interval, int autowarm) {
    Cache<Long, Boolean> cache = empty(capacity);
    long commit = requests.get(0)[0] / interval, hits = 0;
    for (int now = 0; now < requests.size(); now++) {
      long second = requests.get(now)[0], key = requests.get(now)[1];
      for (; commit < second / interval; commit++) {
        var hottest = cache.policy().eviction().orElseThrow().hottest(autowarm);
        cache = empty(capacity);
        hottest.forEach(cache::put);
      }
      if (cache.getIfPresent(key) == null) {
        cache.put(key, true);
      } else if (now >= history) {
        hits++;
      }
    }
    return (double) hits / (requests.size() - history);
  }

  static Cache<Long, Boolean> empty(int capacity) {
    int solrsInitialSize = Math.min(1024, capacity);
    return Caffeine.newBuilder()
        .initialCapacity(solrsInitialSize).maximumSize(capacity).executor(Runnable::run).build();
  }

  static long[] numbers(String text, String separator) {
    return Arrays.stream(text.split(separator)).mapToLong(Long::parseLong).toArray();
  }
}
