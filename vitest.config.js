import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/**/*.test.js'],
    // Tests run the build as users get it, not a transformed copy.
    server: { deps: { external: [/\/dist\//] } },
    maxWorkers: '100%',
    // Only to end a hang: no test asserts on time.
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
})
