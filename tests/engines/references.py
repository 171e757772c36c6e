"""Plain, slow versions of the engines' caches, written from their sources. They share the kernels' dice."""

from itertools import count, islice
from math import inf

from cachecast.sim.sketch import scramble


def request_cache(requests, limit, idle, largest):
    """The hits and the bytes held. A refresh changes every key, and a cleaner comes round each minute."""
    held, hits, cleaned = {}, 0, -inf
    for now, period, key, size, asked in requests:
        if asked > largest:
            continue
        hits += (period, key) in held and now - held.pop((period, key))[0] <= idle
        held[period, key] = now, size
        if now >= cleaned + 60:
            held, cleaned = {name: entry for name, entry in held.items() if name[0] == period}, now
        held = {name: entry for name, entry in held.items() if now - entry[0] <= idle}
        while sum(size for _, size in held.values()) > limit:
            del held[next(iter(held))]
    return hits, sum(size for _, size in held.values())


def redis(requests, policy, rule, seed):
    """The hits, as in evict.c."""
    dice = (scramble((seed << 40) + number) for number in count(1))
    table, data, pool, hits = [], {}, [], 0

    def delete(key):
        table[table.index(key)] = table[-1]
        table.pop()
        del data[key]

    def counter(key, now):
        minutes = int(now) // 60 - int(data[key]["used"]) // 60
        return max(0, data[key]["counter"] - (rule.decay_minutes and minutes // rule.decay_minutes))

    def idleness(key, now):
        scores = {"lru": int(now) - int(data[key]["used"]), "lfu": 255 - counter(key, now)}
        scores["lrm"] = int(now) - int(data[key]["stored"])
        return scores.get(policy, -int(1000 * data[key]["stored"]))

    def victim(now):
        while policy != "random":
            for roll in islice(dice, min(len(table), rule.samples)):
                score = idleness(key := table[roll % len(table)], now)
                pool.insert(sum(other < score for other, _ in pool), (score, key))
                del pool[:-16]
            while pool:
                if (key := pool.pop()[1]) in data:
                    return key
        return table[next(dice) % len(table)]

    for now, key in requests:
        for expired in [old for old in data if now > data[old]["stored"] + rule.ttl]:
            delete(expired)
        if key in data:
            hits, level = hits + 1, counter(key, now)
            grows = next(dice) % (max(0, level - 5) * rule.log_factor + 1) == 0
            data[key] |= {"used": now, "counter": min(255, level + grows)}
        elif len(data) < rule.entries or (policy != "noeviction" and data):
            if len(data) >= rule.entries:
                delete(victim(now))
            table.append(key)
            data[key] = {"stored": now, "used": now, "counter": 5}
    return hits


def nginx(requests, zone, wakes_at):
    """The hits and the bytes on disk, as in ngx_http_file_cache.c."""
    nodes, hits, watermark = {}, 0, inf

    def manager(now):
        for _ in range(100):
            if not nodes:
                return 10
            key, node = next(iter(nodes.items()))
            is_full = sum(each["size"] for each in nodes.values()) >= zone.max_size or len(nodes) >= watermark
            if node["expire"] > now and not is_full:
                return min(10, node["expire"] - now)
            del nodes[key]
        return 0.05

    for time, key, size, took, mode in requests:
        looks, stores = mode & 1, mode & 2
        while wakes_at <= time:
            wakes_at += manager(int(wakes_at))
        if not stores and (not looks or (key not in nodes and zone.min_uses == 1)):
            continue
        if key not in nodes and len(nodes) == zone.most_keys:
            watermark = len(nodes) - len(nodes) // 8
            del nodes[next(iter(nodes))]
        nodes[key] = node = nodes.pop(key, {"uses": 0, "size": 0, "valid": 0, "fetches": []})
        node |= {"uses": node["uses"] + 1, "expire": int(time) + zone.inactive}
        arrives = min(node["fetches"], default=-inf)
        state = (
            "fresh" if node["size"] and node["valid"] >= int(time) else "expired" if node["size"] else "none"
        )
        state = node["awaited"] if arrives > time else state
        waits = looks and state == "filling" and zone.lock_timeout > 0
        if waits and node["lock"] < arrives and node["lock"] < time + zone.lock_timeout:
            node["lock"] = max(time, node["lock"]) + zone.lock_age
        elif waits:
            hits += arrives <= time + zone.lock_timeout
        elif looks and (state == "fresh" or (state == "updating" and zone.serves_while_updating)):
            hits += 1
        elif stores and zone.valid and (node["uses"] >= zone.min_uses or not looks):
            if state in ("none", "expired"):
                node |= {"awaited": "filling" if state == "none" else "updating", "fetches": []}
                node["lock"] = time + zone.lock_age
            node["fetches"].append(time + took)
            node |= {"size": size, "valid": max(node["valid"], int(time + took) + zone.valid)}
    return hits, sum(node["size"] for node in nodes.values())
