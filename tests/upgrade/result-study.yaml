studies: [result]
result_cache: {capacities: [20, 80], policies: [lru, s3fifo, sdc, belady]}
