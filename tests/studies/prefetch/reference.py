"""A plain, slow simulator written from the paper. It keeps every job, and reads its monitors from them."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

FINISH, READING, SELECTION, ARRIVAL = range(4)


@dataclass
class Job:
    key: int
    search: int | None
    issued: float
    start: float = math.inf
    finish: float = math.inf
    degradation: float = 0.0
    hits: list = field(default_factory=list)


class Reference:
    """`select(self, now)` gives each prefetch queue."""

    def __init__(self, site, system, min_age, select):
        self.site, self.system, self.min_age = site, system, min_age
        self.jobs, self.waiting, self.running, self.queue = [], [], [], []
        self.results = defaultdict(list)
        self.searches = defaultdict(list)
        self.answers = {}
        self.budget, self.is_overloaded = math.floor(system.target_use * system.processors), False
        self.run(select)

    def run(self, select):
        site, interval = self.site, self.system.window / 12
        events = [(time, ARRIVAL, search) for search, time in enumerate(site.seconds)]
        ticks = range(math.ceil(site.extra.end / self.system.period))
        events += [(tick * self.system.period, SELECTION, select) for tick in ticks]
        events.append((site.extra.end, SELECTION, lambda *_: []))
        events.sort(key=lambda event: event[:2], reverse=True)
        reading = math.floor(min(site.seconds[0], 0) / interval) + 1
        while events or self.running:
            upcoming = [(job.finish, FINISH, job) for job in self.running]
            upcoming += [(reading * interval, READING, None), *events[-1:]]
            now, kind, subject = min(upcoming, key=lambda event: event[:2])
            if kind == FINISH:
                self.finish(subject)
            elif kind == READING:
                self.read(now)
                reading += 1
            elif events.pop() and kind == SELECTION:
                self.queue = list(subject(self, now))
            else:
                self.arrive(subject, now)
            self.dispatch(now)

    def computed(self, key):
        return self.results[key][-1].finish if self.results[key] else -math.inf

    def is_computing(self, key):
        return any(job.key == key for job in self.waiting + self.running)

    def arrive(self, search, now):
        key = self.site.keys[search]
        self.searches[key].append(search)
        if self.results[key] and now - self.computed(key) <= self.system.ttl:
            result = self.results[key][-1]
            result.hits.append(now)
            self.answers[search] = (0.0, now - result.finish, result.degradation, True)
        else:
            self.jobs.append(Job(key, search, now))
            self.waiting.append(self.jobs[-1])

    def finish(self, job):
        self.running.remove(job)
        self.results[job.key].append(job)
        if job.search is not None:
            self.answers[job.search] = (job.finish - job.issued, 0.0, job.degradation, False)

    def read(self, now):
        window, processors = self.system.window, self.system.processors
        recent = [job for job in self.jobs if job.finish > now - window]

        def share(start, end):
            return max(0.0, min(end, now) - max(start, now - window)) / window

        use = sum(share(job.start, job.finish) for job in recent)
        searches = sum(share(job.issued, job.finish) for job in recent if job.search is not None)
        self.is_overloaded = round(use, 9) > self.system.degrade_above * processors
        self.budget = math.floor(round(self.system.target_use * processors - searches, 9))

    def dispatch(self, now):
        processors = self.system.processors
        while len(self.running) < processors and self.waiting:
            present = len(self.running) + len(self.waiting)
            share = min(1.0, processors / present) if self.is_overloaded else 1.0
            self.start(self.waiting.pop(0), now, share)
        while len(self.running) < processors and self.queue and self.prefetching() < self.budget:
            key = self.queue.pop(0)
            if not self.is_computing(key) and now - self.computed(key) >= self.min_age:
                self.jobs.append(Job(key, None, now))
                self.start(self.jobs[-1], now, 1.0)

    def prefetching(self):
        return sum(job.search is None for job in self.running)

    def start(self, job, now, share):
        job.start, job.degradation = now, 1 - share
        job.finish = now + share * float(self.site.costs[job.key]) / self.system.nodes
        self.running.append(job)

    def prefetches(self):
        return [(job.key, job.start) for job in self.jobs if job.search is None]

    def fates(self):
        """For each prefetch: whether it was served, and when that was settled."""
        for results in self.results.values():
            replaced = [job.finish for job in results[1:]] + [math.inf]
            for job, end in zip(results, replaced, strict=False):
                if job.search is None:
                    yield (True, job.hits[0]) if job.hits else (False, min(end, job.finish + self.system.ttl))
