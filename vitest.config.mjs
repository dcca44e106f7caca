import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/**/*.test.js'],
    // Tests run the build as users get it, not a transformed copy.
    server: { deps: { external: [/\/dist\//] } },
    // Many tests mostly wait for the disk.
    maxWorkers: 2 * availableParallelism(),
    // Only to end a hang: no test asserts on time.
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
})
